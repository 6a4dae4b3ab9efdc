#pragma once

// Who has which roles: by name, by a dated assignment, or through a group of a directory that can
// be down.

#include "tests/model/possible_state.h"

namespace rbac::model {

// What a new request can rely on, which is no group while the directory is down.
Roles assigned_to(const PossibleState& state, const std::string& user);
Roles assigned_without_groups(const PossibleState& state, const std::string& user);

// By the groups as they were when the directory last answered.
bool is_authorized(const PossibleState& state, const std::string& user, const std::string& role);

// Whether a request that was made under `old_policy` survives being judged again.
bool may_keep(const PossibleState& state, const Definitions& old_policy, const std::string& user,
              const std::string& role);

}  // namespace rbac::model
