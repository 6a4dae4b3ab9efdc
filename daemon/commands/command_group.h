#pragma once

#include "common/logic/terms/request_term.h"
#include "daemon/commands/process_tree.h"
#include "daemon/sessions/session.h"

namespace rbac::daemon {

// The privileged commands that must end if a session loses a role.
struct CommandGroup {
  SessionId session = 0;
  std::string user;
  std::string role;
  Seconds grace{};
  CommandProcesses commands;
  std::optional<Uptime> due;  // set while the role is lost
  bool terminated = false;    // SIGTERM was sent; SIGKILL follows even if the role returns
};

}  // namespace rbac::daemon
