#pragma once

// What the state file holds: a record for each session, with its requests and teams, one for each
// command group, and the last session id.

#include "daemon/commands/command_group.h"
#include "daemon/roles/policy_changes.h"
#include "daemon/state/file_format.h"

namespace rbac::daemon {

inline constexpr const char* kLastSessionKey = "last_session";
std::string session_key(SessionId id);
std::string command_group_key(uint64_t number);

Json session_record(const LiveRoles& live_roles, const Session& session);
Json command_group_record(const CommandGroup& command_group);

struct SavedState {
  SavedSessions saved_sessions;
  std::map<uint64_t, CommandGroup> command_groups;
  std::string damage;
  bool from_another_boot = false;
};

// From a damaged file, returns the sessions and command groups that can be read, but no request,
// because the line that dropped it may be lost.
SavedState read_state(std::string_view text, std::string_view boot_id);

}  // namespace rbac::daemon
