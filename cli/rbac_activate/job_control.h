#pragma once

#include <csignal>

#include "common/io/os/fd.h"

namespace rbac::activate {

// Whether this is our controlling terminal, and another job is in its foreground.
bool is_in_background(int terminal);

// Blocks Ctrl-Z and the other signals that stop a job, so that the terminal is restored first.
class JobControl {
 public:
  JobControl();
  ~JobControl();
  JobControl(const JobControl&) = delete;
  JobControl& operator=(const JobControl&) = delete;

  // Readable once such a signal is pending, or the job was continued after a SIGSTOP.
  int fd() const { return pending_.get(); }

  // Delivers any pending stop signal. True if the job has been continued.
  bool deliver_pending() const;
  // Stops the job, as the kernel stops a job that uses the terminal from the background. False if
  // it cannot be stopped, as when its shell is gone.
  bool stop_for_terminal() const;

 private:
  sigset_t stops_{};
  sigset_t before_{};
  Fd pending_;
};

}  // namespace rbac::activate
