#pragma once

#include <sys/types.h>

#include <chrono>
#include <map>
#include <set>
#include <string>

namespace rbac::daemon {

struct PendingNotice {
  std::string text;
  std::set<std::string> consoles;  // terminals under /dev to try besides the pseudo-terminals
  std::chrono::steady_clock::time_point retry_until;  // if its user has no terminal yet
};

// Writes each notice on every terminal that its user owns. It never waits for a terminal.
// Returns the users who had one.
std::set<uid_t> write_to_terminals(const std::map<uid_t, PendingNotice>& notices);

}  // namespace rbac::daemon
