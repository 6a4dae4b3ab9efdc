#pragma once

#include <csignal>

#include "common/io/os/fd.h"

namespace rbac::activate {

// Whether this is our controlling terminal, and another job has it.
bool is_in_background(int terminal);

// Holds back Ctrl-Z and the other signals that stop a job, so that the terminal is restored first.
class JobControl {
 public:
  JobControl();
  ~JobControl();
  JobControl(const JobControl&) = delete;
  JobControl& operator=(const JobControl&) = delete;

  // Readable once such a signal has come, or the job was continued after a SIGSTOP.
  int fd() const { return pending_.get(); }

  // Lets what has come take its effect. True if the job has been continued.
  bool obey() const;
  // Stops the job, as the kernel does one that touches the terminal from the background. False if
  // it cannot be stopped, as when its shell is gone.
  bool stop_for_terminal() const;

 private:
  sigset_t stops_{};
  sigset_t before_{};
  Fd pending_;
};

}  // namespace rbac::activate
