#include "sudo_plugin/wait_signals.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/signalfd.h>
#include <unistd.h>

namespace rbac::sudo {

WaitSignals::WaitSignals(bool is_inside_command) {
  sigset_t watched;
  sigemptyset(&watched);
  // SIGTSTP too, or sudo would stop with the approval in hand.
  for (const int number : {SIGINT, SIGQUIT, SIGTSTP, SIGTERM, SIGHUP}) {
    struct sigaction action {};
    sigaction(number, nullptr, &action);
    if (action.sa_handler != SIG_IGN) sigaddset(&watched, number);
  }
  sigprocmask(SIG_BLOCK, &watched, &mask_before_);
  signals_.reset(signalfd(-1, &watched, SFD_CLOEXEC | SFD_NONBLOCK));
  if (!is_inside_command) return;
  Fd terminal(open("/dev/tty", O_RDWR | O_NOCTTY | O_CLOEXEC));
  if (!terminal || tcgetpgrp(terminal.get()) != getpgrp() ||
      tcgetattr(terminal.get(), &modes_before_) != 0)
    return;
  termios modes = modes_before_;
  modes.c_lflag |= ISIG;
  if (tcsetattr(terminal.get(), TCSANOW, &modes) == 0) terminal_ = std::move(terminal);
}

WaitSignals::~WaitSignals() {
  if (terminal_) tcsetattr(terminal_.get(), TCSANOW, &modes_before_);
  // A key was meant for this wait alone. The other signals are still sudo's to handle.
  sigset_t keys;
  sigemptyset(&keys);
  for (const int number : {SIGINT, SIGQUIT, SIGTSTP}) sigaddset(&keys, number);
  const timespec no_time{};
  while (sigtimedwait(&keys, nullptr, &no_time) > 0) {
  }
  sigprocmask(SIG_SETMASK, &mask_before_, nullptr);
}

bool WaitSignals::has_arrived() const {
  pollfd watched{fd(), POLLIN, 0};
  return poll(&watched, 1, 0) > 0;
}

}  // namespace rbac::sudo
