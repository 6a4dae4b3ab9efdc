#pragma once

#include "daemon/commands/commands.h"

namespace rbac::daemon {

// A role counts towards a dsd for as long as a command that it binds is left, even once it is
// dropped. The engine knows only the roles that are requested.
std::optional<Objection> judge_against_commands(const LiveRoles& live_roles,
                                                const Commands& commands, SessionId session,
                                                std::span<const RoleId> roles);

}  // namespace rbac::daemon
