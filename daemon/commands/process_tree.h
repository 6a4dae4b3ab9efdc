#pragma once

#include <set>

#include "common/io/os/process.h"

namespace rbac::daemon {

// What a session has started through gates.
struct CommandProcesses {
  std::set<ProcessId> processes;
  // An orphaned command is recognised by these: the login's audit id, a real uid other than the
  // user's, and a start time no earlier than the first gate's.
  uint32_t audit_id = kUnset;
  uid_t user = 0;
  uint64_t since = 0;
};

// Signals the commands and all their descendants, and returns those that were still there.
// It reads all of /proc, so it is slow.
std::set<ProcessId> signal_commands(const CommandProcesses& commands, int signal);

}  // namespace rbac::daemon
