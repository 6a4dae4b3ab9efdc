#include "common/logic/terms/objections.h"

#include <algorithm>

#include "common/data/base/text.h"

namespace rbac {
namespace {

void keep_shorter(std::optional<Seconds>& shortest, std::optional<Seconds> other) {
  if (other && (!shortest || *other < *shortest)) shortest = other;
}

// "operator is refused: it " or "operator is refused: its junior reader ".
std::string refused(const Policy& policy, RoleId role, RoleId binding) {
  return policy.role(role).name + " is refused: " +
         (binding == role ? "it " : "its junior " + policy.role(binding).name + " ");
}

}  // namespace

Result<> check_reason_text(const std::string& reason) {
  if (reason.size() > kLongestReason) {
    return Error{"a reason may be " + std::to_string(kLongestReason) + " bytes long"};
  }
  if (printable(reason) != reason) {
    return Error{"a reason is one line of UTF-8 text, with no control characters"};
  }
  return {};
}

std::optional<Seconds> time_limit(const Policy& policy, RoleId role, std::optional<Seconds> asked) {
  for (const RoleId reached : policy.with_juniors(role)) {
    keep_shorter(asked, policy.role(reached).terms.max_duration);
  }
  return asked;
}

std::optional<Seconds> hours_left(const Policy& policy, RoleId role, TimeOfWeek now) {
  std::optional<Seconds> left;
  for (const RoleId reached : policy.with_juniors(role)) {
    if (const auto& hours = policy.role(reached).terms.hours)
      keep_shorter(left, hours->open_for(now));
  }
  return left;
}

bool is_break_glass(const Policy& policy, RoleId role) {
  return std::ranges::any_of(policy.with_juniors(role),
                             [&](RoleId reached) { return policy.role(reached).terms.alert; });
}

std::optional<Objection> judge_reason(const Policy& policy, RoleId role, const std::string& reason,
                                      std::span<const RoleId> request,
                                      const hint::Context& context) {
  const bool blank = reason.find_first_not_of(' ') == std::string::npos;
  for (const RoleId reached : policy.with_juniors(role)) {
    const Terms& terms = policy.role(reached).terms;
    const auto& pattern = terms.reason_pattern;
    if (!terms.require_reason || (!blank && (!pattern || pattern->found_in(reason)))) continue;
    return Objection{refused(policy, role, reached) + "needs a reason" +
                     (pattern ? " that matches " + pattern->source() : "") +
                     "\nRun: " + hint::activate(policy, request, context)};
  }
  return std::nullopt;
}

std::optional<Objection> judge_hours(const Policy& policy, RoleId role, TimeOfWeek now) {
  for (const RoleId reached : policy.with_juniors(role)) {
    const auto& hours = policy.role(reached).terms.hours;
    if (!hours || hours->open_for(now) != Seconds(0)) continue;
    return Objection{refused(policy, role, reached) + "is outside its hours, " +
                     prose_list(hours->as_written()) + "\nAsk again within them"};
  }
  return std::nullopt;
}

}  // namespace rbac
