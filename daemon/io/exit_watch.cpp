#include "daemon/io/exit_watch.h"

#include <sys/epoll.h>

namespace rbac::daemon {

Result<ExitWatch> ExitWatch::start(EventLoop& loop, ProcessId process,
                                   std::function<void()> ended) {
  const std::string failure = "cannot watch process " + std::to_string(process.pid);
  Fd pidfd = open_pidfd(process);
  if (!pidfd) return os_error(failure);
  EventSource source =
      loop.watch(pidfd.get(), EPOLLIN, [ended = std::move(ended)](uint32_t) { ended(); });
  if (!source) return Error{failure};
  return ExitWatch(std::move(pidfd), std::move(source));
}

}  // namespace rbac::daemon
