#pragma once

#include <functional>
#include <map>

#include "daemon/commands/command_group.h"
#include "daemon/notices/notices.h"

namespace rbac::daemon {

// Carries out on_loss = "terminate".
class Terminator {
 public:
  using CommandGroups = std::map<uint64_t, CommandGroup>;

  Terminator(EventLoop& loop, Background& background, LiveRoles& live_roles, Audit& audit,
             Notices& notices);

  // Records a privileged process that has passed a gate.
  void note(const Session& session, const Process& process);

  const CommandGroups& command_groups() const { return command_groups_; }
  void restore(CommandGroups command_groups);
  // The listener gets the number of each command group that changes or is removed.
  void on_change(std::function<void(uint64_t)> listener) { changed_ = std::move(listener); }

 private:
  void on_event(const Event& event);
  void judge(uint64_t number, const Event& event);
  void act_on_due();
  void after_signal(uint64_t number, int signal, const std::set<ProcessId>& signalled);
  void remove(uint64_t number);
  void set_timer();

  Background& background_;
  const LiveRoles& live_roles_;
  Audit& audit_;
  Notices& notices_;
  CommandGroups command_groups_;
  uint64_t last_number_ = 0;
  std::map<NamedRequest, uint64_t> open_;  // groups not yet signalled
  std::set<uint64_t> signalling_;
  std::function<void(uint64_t)> changed_;
  EventSource timer_;
};

}  // namespace rbac::daemon
