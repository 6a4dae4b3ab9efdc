#include "sudo_plugin/output_relay.h"

#include <fcntl.h>
#include <poll.h>
#include <termios.h>
#include <unistd.h>

#include <cerrno>

namespace rbac::sudo {

Result<> OutputRelay::start(bool has_terminal) {
  const bool is_other_terminal = isatty(fd_) != 0 && tcgetsid(fd_) != getsid(0);
  is_needed_ = is_other_terminal || !has_terminal;
  return is_other_terminal ? divert() : Result<>();
}

Result<> OutputRelay::divert() {
  Fd copy(fcntl(fd_, F_DUPFD_CLOEXEC, STDERR_FILENO + 1));
  const Fd nowhere(open("/dev/null", O_WRONLY | O_CLOEXEC));
  if (!copy || !nowhere || dup2(nowhere.get(), fd_) < 0) return os_error("/dev/null");
  destination_ = std::move(copy);
  return {};
}

void OutputRelay::pass_on(std::string_view bytes) {
  if (!is_needed_ || (!destination_ && !divert())) return;
  while (!bytes.empty()) {
    const ssize_t count = write(destination_.get(), bytes.data(), bytes.size());
    pollfd writable{destination_.get(), POLLOUT, 0};
    if (count >= 0) {
      bytes.remove_prefix(static_cast<size_t>(count));
    } else if (errno == EAGAIN) {
      poll(&writable, 1, -1);
    } else if (errno != EINTR) {
      is_needed_ = false;  // sudo meets the same error, and closes the command's pipe
      return restore();
    }
  }
}

void OutputRelay::restore() {
  if (destination_) dup2(destination_.get(), fd_);
  destination_.reset();
}

}  // namespace rbac::sudo
