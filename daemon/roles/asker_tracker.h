#pragma once

#include "daemon/roles/command_watches.h"
#include "daemon/roles/deadlines.h"

namespace rbac::daemon {

// The process and then its ancestors.
std::vector<AskerId> askers_above(const Process& process);

// Shares a role among the commands, waits and plain requests that asked for it in one session. The
// role lasts until the last of them has ended.
class AskerTracker {
 public:
  AskerTracker(EventLoop& loop, LiveRoles& live_roles, Deadlines& deadlines);

  // Returns the roles that it added.
  Result<std::vector<RoleId>, Objection> request(SessionId id, std::span<const RoleId> roles,
                                                 const Eligibility& eligibility,
                                                 const ActivationOptions& options = {});
  // Objects if the user would have too many askers with one more for these roles.
  std::optional<Objection> make_room_for_asker(SessionId id, std::span<const RoleId> roles);
  // Takes back what the process asked for in one session. Returns the requests that ended by it.
  std::vector<Request> withdraw(std::span<const Request> requests, AskerId process);
  // For a command from before a restart. Fails if it has ended.
  Result<> watch_command(SessionId id, AskerId command) { return commands_.watch(id, command); }
  // Takes a command, or a process that attends, from its roles.
  void end_command(SessionId id, AskerId command, const Ending& ending);
  // Notes that the user of a process that attends has pressed a key.
  void confirm(SessionId id, AskerId process);

  // The reason under which this process uses the request.
  std::string reason_for(Request request, const Process* process) const;
  // Whether the process still waits for some of these requests, and was the first to make the rest.
  bool is_wait_of(std::span<const Request> requests, AskerId process) const;

 private:
  void on_event(const Event& event);
  std::vector<Request> remove_askers(std::span<const Request> requests,
                                     const std::function<bool(Request, const Asker&)>& leaves,
                                     const Ending& ending);

  LiveRoles& live_roles_;
  Deadlines& deadlines_;
  CommandWatches commands_;
};

}  // namespace rbac::daemon
