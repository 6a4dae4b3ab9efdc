#pragma once

// Refusals and waits in words: the constraint, what is missing or in conflict, and what to type
// next. A few lines, without a final newline.

#include <string>
#include <string_view>

#include "common/data/policy/hints.h"
#include "common/logic/engine/engine.h"

namespace rbac {

// `user` and `session` are those who made the request, and `asked` is all of its roles.
std::string explain(const Policy& policy, const Refusal& refusal, std::string_view user,
                    SessionId session, std::span<const RoleId> asked = {},
                    const hint::Context& context = {});

// For whom to suggest commands that could end a wait: the waiting user, and a partner.
struct HintContexts {
  std::string user;  // who waits
  hint::Context own;
  hint::Context partner;
};

std::string explain(const Policy& policy, RoleId waiting_role, const Shortfall& shortfall,
                    const HintContexts& contexts);

// What a partner types to bring these roles to a waiting request. `waiting.others` are the users
// whom that request names.
std::string hint_to_join(const Policy& policy, std::span<const RoleId> roles,
                         const Shortfall& shortfall, hint::Waiting waiting,
                         const hint::Context& partner, const std::string& reader = "");

}  // namespace rbac
