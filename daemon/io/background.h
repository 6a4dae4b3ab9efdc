#pragma once

#include <functional>
#include <memory>
#include <string>

#include "daemon/io/event_loop.h"

namespace rbac::daemon {

// Runs work that can block, away from the event loop. The jobs of one lane run in order on a
// thread of that lane's own, so one that hangs holds up its lane alone.
class Background {
 public:
  using Completion = std::function<void()>;  // runs on the event loop
  using Job = std::function<Completion()>;   // runs on a thread: capture by value only

  explicit Background(EventLoop& loop);

  // False if the lane is full, or there are too many lanes.
  [[nodiscard]] bool run(const std::string& lane, Job job);

 private:
  struct Shared;
  static void work(const std::shared_ptr<Shared>& shared);
  void complete();

  std::shared_ptr<Shared> shared_;  // a hung thread may outlive us
  Source wake_up_;
};

}  // namespace rbac::daemon
