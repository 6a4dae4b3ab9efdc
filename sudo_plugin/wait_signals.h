#pragma once

#include <termios.h>

#include <csignal>

#include "common/io/os/fd.h"

namespace rbac::sudo {

// While it lives, Ctrl-C and its like make fd() readable. sudo's own handlers only set a flag.
class WaitSignals {
 public:
  // Inside a command, sudo has the terminal in raw mode, where no key sends a signal.
  explicit WaitSignals(bool is_inside_command);
  ~WaitSignals();
  WaitSignals(const WaitSignals&) = delete;
  WaitSignals& operator=(const WaitSignals&) = delete;

  int fd() const { return signals_.get(); }
  bool has_arrived() const;

 private:
  sigset_t mask_before_{};
  Fd signals_;
  Fd terminal_;  // only if its modes must be put back
  termios modes_before_{};
};

}  // namespace rbac::sudo
