#pragma once

// Whether a session has what a gate asks for.

#include "daemon/calls/call.h"
#include "daemon/calls/service.h"

namespace rbac::daemon {

struct Requirement {
  std::optional<std::string> user;
  std::vector<std::string> roles;
  std::vector<std::string> permissions;
};

Result<> check_requirement(const Service& service, const Caller& caller,
                           const Requirement& requirement);

// For a requirement that is met: the role without which it would not be, if that is observed,
// approved or recorded.
std::optional<RoleId> supervised_role_needed(const Service& service, SessionId session,
                                             const Requirement& requirement);

}  // namespace rbac::daemon
