#pragma once

// What the three plugins share during one run of sudo.

#include <set>

#include "common/data/base/text.h"
#include "sudo_plugin/sudo_api.h"

namespace rbac::sudo {

struct ThisRun {
  Printf print = nullptr;
  std::set<std::string> matched_roles;  // since the last check
  bool has_started = false;             // any further check is of an intercepted command
  bool is_supervised = false;

  // From the daemon's decision.
  bool observed = false;
  std::string output_file;
  std::string recording;

  // Never on standard output, which is the command's. sudo may have the terminal in raw mode.
  void tell(const std::string& message, int type = kErrorMessage) const {
    for (const std::string& line : split(message, '\n'))
      print(type, "rbacd: %s%s\n", printable(line).c_str(), has_started ? "\r" : "");
  }
};

inline ThisRun this_run;

}  // namespace rbac::sudo
