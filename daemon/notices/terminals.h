#pragma once

#include <sys/types.h>

#include <map>
#include <set>
#include <string>

namespace rbac::daemon {

struct PendingNotice {
  std::string text;
  std::set<std::string> consoles;  // terminals under /dev to try besides the pseudo-terminals
};

// Writes each notice on every terminal that its user owns. It never waits for a terminal.
void write_to_terminals(const std::map<uid_t, PendingNotice>& notices);

}  // namespace rbac::daemon
