#pragma once

#include "common/logic/terms/activations.h"

namespace rbac {

struct LoginRequest {
  std::vector<RoleId> roles;       // for the caller to request
  std::vector<Objection> skipped;  // at_login roles that the login goes without
};

// What a login requests as it opens: `required`, and the at_login roles that can go with them.
Result<LoginRequest, Objection> request_at_login(const Activations& activations, SessionId session,
                                                 const std::string& user,
                                                 std::span<const RoleId> required,
                                                 const Eligibility& eligibility, Moment now);

}  // namespace rbac
