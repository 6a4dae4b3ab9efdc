#pragma once

#include "daemon/io/exit_watch.h"
#include "daemon/roles/live_roles.h"

namespace rbac::daemon {

// Opens sessions, and closes each when the process that opened it ends.
class SessionLifetimes {
 public:
  SessionLifetimes(EventLoop& loop, LiveRoles& live_roles) : loop_(loop), live_roles_(live_roles) {}

  // Gives the session its id.
  Result<const Session*> open(Session session);
  void close(SessionId id);
  // For a session from before a restart. Fails if its opener has ended.
  Result<> watch_opener(const Session& session);

 private:
  EventLoop& loop_;
  LiveRoles& live_roles_;
  std::map<SessionId, ExitWatch> openers_;
};

}  // namespace rbac::daemon
