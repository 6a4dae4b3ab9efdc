#pragma once

// Checks a request against the terms of a role and of its juniors.

#include <optional>
#include <string>

#include "common/data/policy/hints.h"
#include "common/data/policy/policy.h"
#include "common/logic/terms/request_term.h"

namespace rbac {

inline constexpr size_t kLongestReason = 200;
inline constexpr size_t kMostNames = 16;  // after --with

// Why a request is refused, with what to type next.
struct Objection {
  std::string message;
  std::optional<ConstraintId> constraint;
  bool needs_attendance = false;  // and that is all that it lacks
};

// A reason is one line of printable text.
Result<> check_reason_text(const std::string& reason);

// Splits what follows --with.
Result<std::vector<std::string>> parse_names(const std::string& text);

// The shortest of `asked` and each max_duration.
std::optional<Seconds> time_limit(const Policy& policy, RoleId role, std::optional<Seconds> asked);

// As Hours::open_for, for all the hours that bind the role.
std::optional<Seconds> hours_left(const Policy& policy, RoleId role, TimeOfWeek now);

std::optional<Seconds> confirm_interval(const Policy& policy, RoleId role);

bool is_break_glass(const Policy& policy, RoleId role);

// `request` is all that was asked for. It and `context` are for the command to suggest.
std::optional<Objection> judge_reason(const Policy& policy, RoleId role, const std::string& reason,
                                      std::span<const RoleId> request,
                                      const hint::Context& context = {});
std::optional<Objection> judge_hours(const Policy& policy, RoleId role, TimeOfWeek now);
// For a request that names no one, and for one that does not attend.
std::optional<Objection> judge_without_names(const Policy& policy, RoleId role,
                                             std::span<const RoleId> request,
                                             const hint::Context& context = {});
std::optional<Objection> judge_unattended(const Policy& policy, RoleId role,
                                          std::span<const RoleId> request,
                                          const hint::Context& context = {});
// Whether a user with these assigned roles could ever be a partner to the request.
std::optional<Objection> judge_partner(const Policy& policy, std::span<const RoleId> request,
                                       const std::string& user, std::span<const RoleId> assigned,
                                       bool is_self);

}  // namespace rbac
