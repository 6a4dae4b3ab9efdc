#pragma once

// A session's terminal and logind id, which PAM may not have known when it was opened. For display
// only. rbacctl does this because scanning /proc in the daemon would delay other clients.

#include <map>
#include <optional>
#include <string>

#include "common/io/os/process.h"

namespace rbac::ctl {

// logind's id for the session that the process is in. Empty if there is none.
std::string logind_session_of(pid_t opener);

class TerminalFinder {
 public:
  // The name under /dev, or several with commas between. Empty if the session has none.
  std::string terminal_of(pid_t opener, const std::string& pam_tty);

 private:
  const std::multimap<pid_t, Lineage>& children();

  std::optional<std::multimap<pid_t, Lineage>> children_;
};

}  // namespace rbac::ctl
