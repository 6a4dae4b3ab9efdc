#pragma once

// A command in the state file.

#include "daemon/commands/command.h"
#include "daemon/state/file_format.h"

namespace rbac::daemon {

// Null for one that need not outlast a restart. One that is pending is saved as if not yet asked.
Json command_record(const Command& command);
// Throws if it is malformed.
Command to_command(CommandId id, const Json& record);

}  // namespace rbac::daemon
