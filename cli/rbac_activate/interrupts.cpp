#include "cli/rbac_activate/interrupts.h"

#include <poll.h>
#include <sys/signalfd.h>

#include <cstdio>

namespace rbac::activate {

Interrupts::Interrupts() {
  sigset_t signals;
  sigemptyset(&signals);
  for (const int number : {SIGINT, SIGQUIT, SIGTERM, SIGHUP, SIGALRM, SIGPIPE}) {
    struct sigaction action {};
    sigaction(number, nullptr, &action);
    if (action.sa_handler != SIG_IGN) sigaddset(&signals, number);  // as under nohup
  }
  sigprocmask(SIG_BLOCK, &signals, &before_);
  pending_ = Fd(signalfd(-1, &signals, SFD_CLOEXEC));
}

Interrupts::~Interrupts() {
  std::fflush(nullptr);
  sigprocmask(SIG_SETMASK, &before_, nullptr);
}

bool Interrupts::received(int within_milliseconds) const {
  pollfd pending{fd(), POLLIN, 0};
  return poll(&pending, 1, within_milliseconds) > 0;
}

}  // namespace rbac::activate
