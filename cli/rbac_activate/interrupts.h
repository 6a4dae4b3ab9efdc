#pragma once

#include <csignal>

#include "common/io/os/fd.h"

namespace rbac::activate {

// Holds back Ctrl-C and its kin, so that the terminal is restored and the request withdrawn
// first. One that came meanwhile takes its usual effect on destruction.
class Interrupts {
 public:
  Interrupts();
  ~Interrupts();
  Interrupts(const Interrupts&) = delete;
  Interrupts& operator=(const Interrupts&) = delete;

  int fd() const { return pending_.get(); }  // readable once one has come
  bool came(int within_milliseconds = 0) const;

 private:
  sigset_t before_{};
  Fd pending_;
};

}  // namespace rbac::activate
