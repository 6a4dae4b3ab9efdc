#pragma once

// Where a session is, beyond what PAM knew when it was opened. For display only. It is read here
// and not in the daemon, which a search of /proc would keep from its callers.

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
