#include "cli/rbac_activate/job_control.h"

#include <sys/signalfd.h>
#include <unistd.h>

namespace rbac::activate {

bool is_in_background(int terminal) {
  const pid_t foreground = tcgetpgrp(terminal);
  return foreground > 0 && foreground != getpgrp();
}

JobControl::JobControl() {
  sigemptyset(&stops_);
  for (const int number : {SIGTSTP, SIGTTIN, SIGTTOU}) {
    struct sigaction action {};
    sigaction(number, nullptr, &action);
    if (action.sa_handler != SIG_IGN) sigaddset(&stops_, number);
  }
  sigset_t signals = stops_;
  sigaddset(&signals, SIGCONT);
  sigprocmask(SIG_BLOCK, &signals, &before_);
  pending_ = Fd(signalfd(-1, &signals, SFD_CLOEXEC | SFD_NONBLOCK));
}

JobControl::~JobControl() {
  sigprocmask(SIG_SETMASK, &before_, nullptr);
}

bool JobControl::deliver_pending() const {
  sigprocmask(SIG_UNBLOCK, &stops_, nullptr);
  sigprocmask(SIG_BLOCK, &stops_, nullptr);
  sigset_t continued;
  sigemptyset(&continued);
  sigaddset(&continued, SIGCONT);
  const timespec at_once{};
  return sigtimedwait(&continued, nullptr, &at_once) == SIGCONT;
}

bool JobControl::stop_for_terminal() const {
  if (sigismember(&stops_, SIGTTOU) != 1) return false;
  kill(0, SIGTTOU);
  return deliver_pending();
}

}  // namespace rbac::activate
