#pragma once

// What the state file holds: a record for each session, with its requests and teams, one for each
// command, and the last ids of both.

#include "daemon/roles/policy_changes.h"
#include "daemon/state/command_record.h"

namespace rbac::daemon {

inline constexpr const char* kLastSessionKey = "last_session";
inline constexpr const char* kLastCommandKey = "last_command";
std::string session_key(SessionId id);
std::string command_key(CommandId id);

Json session_record(const LiveRoles& live_roles, const Session& session);

struct SavedState {
  SavedSessions saved_sessions;
  SavedCommands commands;
  std::string damage;
  bool from_another_boot = false;
};

// From a damaged file, returns the sessions and commands that can be read, but no request,
// because the line that dropped it may be lost.
SavedState read_state(std::string_view text, std::string_view boot_id);

}  // namespace rbac::daemon
