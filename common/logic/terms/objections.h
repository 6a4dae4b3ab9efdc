#pragma once

// Checks a request against the terms of a role and of its juniors.

#include <optional>
#include <string>

#include "common/data/policy/hints.h"
#include "common/data/policy/policy.h"
#include "common/logic/terms/request_term.h"

namespace rbac {

inline constexpr size_t kLongestReason = 200;

// Why a request is refused, with what to type next.
struct Objection {
  std::string message;
  std::optional<ConstraintId> constraint;
};

// A reason is one line of printable text.
Result<> check_reason_text(const std::string& reason);

// The shortest of `asked` and each max_duration.
std::optional<Seconds> time_limit(const Policy& policy, RoleId role, std::optional<Seconds> asked);

// As Hours::open_for, for all the hours that bind the role.
std::optional<Seconds> hours_left(const Policy& policy, RoleId role, TimeOfWeek now);

bool is_break_glass(const Policy& policy, RoleId role);

// `request` is all that was asked for. It and `context` are for the command to suggest.
std::optional<Objection> judge_reason(const Policy& policy, RoleId role, const std::string& reason,
                                      std::span<const RoleId> request,
                                      const hint::Context& context = {});
std::optional<Objection> judge_hours(const Policy& policy, RoleId role, TimeOfWeek now);

}  // namespace rbac
