#pragma once

#include <optional>
#include <string>
#include <vector>

#include "common/data/base/duration.h"
#include "common/io/cmdline/command_line.h"

namespace rbac::activate {

struct Activation {
  std::vector<std::string> roles;
  std::optional<Seconds> duration;
  std::string reason;
  std::optional<std::string> prompt;  // in place of PAM's
  std::vector<std::string> with;
  bool attend = false;
  bool no_wait = false;
  bool never_prompt = false;
  bool ignore_cached_password = false;
  bool password_on_stdin = false;
  bool for_this_process = false;
};

// Requests the roles and, unless told not to, waits until all are active. If it attends, it
// returns only when they have ended.
ExitCode activate(const Activation& activation);

}  // namespace rbac::activate
