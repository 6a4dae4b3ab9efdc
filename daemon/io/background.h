#pragma once

#include <functional>
#include <memory>
#include <string>

#include "daemon/io/event_loop.h"

namespace rbac::daemon {

// Runs work that can block, away from the event loop. The jobs of one named queue run in order on
// that queue's own thread, so a job that hangs blocks only its queue.
class Background {
 public:
  using Completion = std::function<void()>;  // runs on the event loop
  using Job = std::function<Completion()>;   // runs on a thread: capture by value only

  explicit Background(EventLoop& loop);

  // False if the queue is full, or there are too many queues.
  [[nodiscard]] bool run(const std::string& queue, Job job);

 private:
  struct Shared;
  static void work(const std::shared_ptr<Shared>& shared);
  void complete();

  std::shared_ptr<Shared> shared_;  // a hung thread may outlive us
  EventSource wake_up_;
};

}  // namespace rbac::daemon
