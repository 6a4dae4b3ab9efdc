#include "sudo_plugin/foreign_terminal.h"

#include <fcntl.h>
#include <termios.h>
#include <unistd.h>

#include <tuple>

namespace rbac::sudo {

Result<> ForeignTerminal::divert(int fd) {
  if (isatty(fd) == 0 || tcgetsid(fd) == getsid(0)) return {};
  fd_ = fd;
  terminal_.reset(fcntl(fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1));
  const Fd nowhere(open("/dev/null", O_WRONLY | O_CLOEXEC));
  if (!terminal_ || !nowhere || dup2(nowhere.get(), fd) < 0) return os_error("/dev/null");
  return {};
}

void ForeignTerminal::pass_on(std::string_view bytes) const {
  if (terminal_) std::ignore = write_all(terminal_.get(), bytes);  // it may have hung up
}

void ForeignTerminal::restore() {
  if (terminal_) dup2(terminal_.get(), fd_);
  terminal_.reset();
}

}  // namespace rbac::sudo
