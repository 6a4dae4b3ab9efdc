#pragma once

#include "daemon/commands/containment.h"
#include "daemon/notices/notices.h"

namespace rbac::daemon {

// Freezes, thaws and ends commands: for on_loss, on someone's word, and when output that must be
// recorded cannot be.
class Enforcer {
 public:
  Enforcer(EventLoop& loop, Background& background, LiveRoles& live_roles, Commands& commands,
           Containment& containment, Audit& audit, Notices& notices);

  // `by` says who, and any reason. Each returns what to tell them.
  Result<std::string> pause(Command& command, const std::string& by);
  Result<std::string> resume(Command& command, const std::string& by);
  // `why` follows "because".
  void end(Command& command, const std::string& why);

 private:
  struct Loss {
    bool is_final = false;  // the request has ended
    std::string cause;      // follows "because"
    std::string remedy;     // follows "until"
  };

  void on_event(const Event& event);
  std::optional<Loss> find_loss(const Command& command, const BindingRole& role) const;
  std::string apply_on_loss(Command& command, BindingRole& role, const Loss& loss);
  void judge(Command& command, const std::string& resumed_by = "");
  void set_frozen(Command& command, const std::string& why, const std::string& resumed_by);
  Result<> freeze(Command& command);
  void send_signal(Command& command);
  void after_signal(const Command& before, int signal, const std::set<ProcessId>& signalled);
  void finish(Command& command);
  void on_timer();
  void set_timer();

  Background& background_;
  const LiveRoles& live_roles_;
  Commands& commands_;
  Containment& containment_;
  Audit& audit_;
  Notices& notices_;
  bool has_roles_ = false;  // until the saved roles are restored, all would seem lost
  std::set<CommandId> signalling_;
  EventSource timer_;
};

}  // namespace rbac::daemon
