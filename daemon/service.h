#pragma once

#include <map>

#include "daemon/auth/authenticator.h"
#include "daemon/directory.h"
#include "daemon/sessions/tracker.h"
#include "daemon/waiters.h"

namespace rbac::daemon {

// The daemon's parts, as the methods see them.
struct Service {
  Service(EventLoop& loop, std::shared_ptr<const Policy> policy)
      : background(loop),
        tracker(loop, std::move(policy)),
        directory(background, tracker),
        authenticator(loop),
        waiters(loop, tracker) {}

  const Policy& policy() const { return *tracker.policy(); }
  const Engine& engine() const { return tracker.engine(); }
  const Registry& sessions() const { return tracker.sessions(); }

  Background background;
  Tracker tracker;
  Directory directory;
  Authenticator authenticator;
  Waiters waiters;
  // Logins whose user is still being looked up. CloseSession takes an opener out, to cancel.
  std::multiset<ProcessId> opening;
};

}  // namespace rbac::daemon
