#pragma once

#include <csignal>

#include "common/io/os/fd.h"

namespace rbac::activate {

// Blocks Ctrl-C and other fatal signals, so that the terminal is restored and the request withdrawn
// first. A pending signal is delivered on destruction.
class Interrupts {
 public:
  Interrupts();
  ~Interrupts();
  Interrupts(const Interrupts&) = delete;
  Interrupts& operator=(const Interrupts&) = delete;

  int fd() const { return pending_.get(); }  // readable once a signal is pending
  bool received(int within_milliseconds = 0) const;

 private:
  sigset_t before_{};
  Fd pending_;
};

}  // namespace rbac::activate
