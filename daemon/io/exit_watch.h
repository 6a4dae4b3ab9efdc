#pragma once

#include <functional>

#include "common/io/os/process.h"
#include "daemon/io/event_loop.h"

namespace rbac::daemon {

// Calls back when a process ends, however it ends. The callback must destroy the watch.
class ExitWatch {
 public:
  static Result<ExitWatch> start(EventLoop& loop, ProcessId process, std::function<void()> ended);

  ExitWatch(ExitWatch&&) = default;
  ExitWatch& operator=(ExitWatch&&) = delete;  // would close the descriptor under its source

 private:
  ExitWatch(Fd pidfd, EventSource source) : pidfd_(std::move(pidfd)), source_(std::move(source)) {}

  Fd pidfd_;
  EventSource source_;
};

}  // namespace rbac::daemon
