#pragma once

#include "daemon/io/event_loop.h"
#include "daemon/roles/live_roles.h"

namespace rbac::daemon {

// Ends the requests that expire or wait too long, and announces those that will soon expire.
class Deadlines {
 public:
  Deadlines(EventLoop& loop, LiveRoles& live_roles);

  // Ends what is due. A timer does this too, but can be late after a jump of the wall clock.
  void catch_up();
  // For a part that has its own deadlines. catch_up() runs its callback first.
  void on_catch_up(std::function<void()> catch_up) { others_.push_back(std::move(catch_up)); }

 private:
  void set_timer();

  LiveRoles& live_roles_;
  std::vector<std::function<void()>> others_;
  EventSource timer_;
};

}  // namespace rbac::daemon
