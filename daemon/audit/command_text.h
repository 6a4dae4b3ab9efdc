#pragma once

#include <string>

#include "common/io/os/process.h"

namespace rbac::daemon {

// What a process was asked to do, quoted as for a shell. The program's name comes from the kernel,
// and no padding of sudo's own arguments pushes the command out.
struct CommandText {
  std::string program;  // its path
  std::string brief;    // for messages and denials
  std::string full;     // for allowed commands
  bool is_sudo = false;
  bool is_edit = false;  // sudoedit, or sudo -e
  size_t bytes_read = 0;

  bool operator==(const CommandText&) const = default;
};

// A process that is not privileged can rewrite its arguments, so less of them is kept.
CommandText read_command(const Process& process, bool privileged);

}  // namespace rbac::daemon
