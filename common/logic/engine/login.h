#pragma once

// Which roles a login requests as it opens.

#include <optional>
#include <span>
#include <vector>

#include "common/logic/engine/engine.h"

namespace rbac {

struct LoginPlan {
  std::optional<Refusal> refusal;  // of required roles; `roles` is then empty
  std::vector<Refusal> skipped;    // each names only the optional roles that were left out
  std::vector<RoleId> roles;       // for the caller to request; sorted
};

// Judges all the roles as one request, and leaves out optional roles until it is accepted.
LoginPlan plan_login(const Engine& engine, SessionId session, std::span<const RoleId> required,
                     std::span<const RoleId> optional, const Eligibility& eligibility);

// The roles that have `at_login`, of those that are assigned or in doubt.
std::vector<RoleId> at_login_roles(const Policy& policy, const Eligibility& eligibility);

}  // namespace rbac
