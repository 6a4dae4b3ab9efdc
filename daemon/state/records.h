#pragma once

// What the state file holds: a record for each session, with its requests and teams, one for each
// charge, and the last session id.

#include "daemon/commands/command_group.h"
#include "daemon/roles/policy_changes.h"
#include "daemon/state/file_format.h"

namespace rbac::daemon {

inline constexpr const char* kLastSessionKey = "last_session";
std::string session_key(SessionId id);
std::string charge_key(uint64_t number);

Json session_record(const Tracker& tracker, const Session& session);
Json charge_record(const Charge& charge);

struct SavedState {
  Inheritance inheritance;
  std::map<uint64_t, Charge> charges;
  std::string damage;
  bool from_another_boot = false;
};

// From a damaged file come the sessions and charges that can be read, and no request: its drop may
// be lost.
SavedState read_state(std::string_view text, std::string_view boot_id);

}  // namespace rbac::daemon
