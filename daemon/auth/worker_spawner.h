#pragma once

#include <sys/types.h>

#include <array>

#include "common/io/os/fd.h"

namespace rbac::daemon {

// Starts rbacd-auth, in a time that does not grow with the number of sessions. Make it early, while
// low descriptors are free.
class WorkerSpawner {
 public:
  using Words = std::array<std::string, 5>;  // the program and its arguments

  WorkerSpawner();

  // The worker gets the two as kClientDescriptor and kPassedDescriptor.
  Result<pid_t> spawn(const Words& words, int client, int passed) const;

 private:
  Fd vacant_;
  Fd client_slot_;
  Fd passed_slot_;
};

}  // namespace rbac::daemon
