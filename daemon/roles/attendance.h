#pragma once

#include "daemon/roles/asker_tracker.h"

namespace rbac::daemon {

// Ends the roles of a process that attends, once its terminal falls silent or its user does not
// press a key in time. The deadlines are kept here, so that a client that is stopped does not
// count.
class Attendance {
 public:
  Attendance(EventLoop& loop, LiveRoles& live_roles, Deadlines& deadlines, AskerTracker& askers);

  // The requests that the process attends.
  std::vector<Request> requests_of(SessionId session, AskerId process) const;
  void note_presence(SessionId session, AskerId process);
  // The time left to press a key, once it is time to ask for one.
  std::optional<Uptime> time_to_confirm(SessionId session, AskerId process) const;

 private:
  using Attendant = std::pair<SessionId, AskerId>;
  struct Confirmation {
    Uptime due = Uptime::max();
    Uptime warning{};
  };

  void on_event(const Event& event);
  void add_attendants_of(SessionId session, Uptime timeout);
  Confirmation confirmation_of(const Attendant& attendant) const;
  void end_absent();

  LiveRoles& live_roles_;
  AskerTracker& askers_;
  std::map<Attendant, Uptime> present_until_;
  Uptime policy_since_{};
  Uptime due_ = Uptime::max();  // no deadline is earlier
  EventSource timer_;
};

}  // namespace rbac::daemon
