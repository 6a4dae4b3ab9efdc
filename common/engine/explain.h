#pragma once

// Refusals and waits in words: the constraint, what is missing or in conflict, and what to type
// next. One to three lines, without a final newline.

#include <string>
#include <string_view>

#include "common/engine/engine.h"

namespace rbac {

// `user` and `session` are those who made the request.
std::string explain(const Policy& policy, const Refusal& refusal, std::string_view user,
                    SessionId session);
std::string explain(const Policy& policy, RoleId waiting_role, const Shortfall& shortfall);

}  // namespace rbac
