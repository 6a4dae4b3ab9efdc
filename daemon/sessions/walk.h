#pragma once

#include <span>

#include "daemon/io/event_loop.h"
#include "daemon/sessions/registry.h"

namespace rbac::daemon {

// Visits every session, a few at a time, so that calls are served in between. It misses none that
// stays open, and may finish before it returns.
void walk_sessions(EventLoop& loop, const Registry& sessions,
                   std::function<void(std::span<const SessionId>)> visit,
                   std::function<void()> done);

}  // namespace rbac::daemon
