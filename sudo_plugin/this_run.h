#pragma once

// What the three plugins share during one run of sudo.

#include <unistd.h>

#include <set>

#include "common/data/base/text.h"
#include "sudo_plugin/output_relay.h"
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

  OutputRelay stdout_relay{STDOUT_FILENO};
  OutputRelay stderr_relay{STDERR_FILENO};

  // Never on standard output, which is the command's. sudo may have the terminal in raw mode.
  void tell(const std::string& message, int type = kErrorMessage) {
    for (const std::string& line : split(message, '\n')) {
      const std::string text = "rbacd: " + printable(line) + (has_started ? "\r\n" : "\n");
      stderr_relay.is_diverted() ? stderr_relay.pass_on(text)
                                 : void(print(type, "%s", text.c_str()));
    }
  }
};

inline ThisRun this_run;

}  // namespace rbac::sudo
