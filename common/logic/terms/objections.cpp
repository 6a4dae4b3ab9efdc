#include "common/logic/terms/objections.h"

#include <algorithm>

#include "common/data/base/sort_unique.h"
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

std::optional<RoleId> role_with_term(const Policy& policy, RoleId role, bool Terms::*term) {
  for (const RoleId reached : policy.with_juniors(role)) {
    if (policy.role(reached).terms.*term) return reached;
  }
  return std::nullopt;
}

// The roles of this dcd that the request has.
RoleMask mask_under(const Policy& policy, std::span<const RoleId> request, ConstraintId id) {
  RoleMask all = 0;
  for (const RoleId role : request) {
    for (const auto& [constraint, mask] : policy.contributions(role))
      all |= constraint == id ? mask : 0;
  }
  return all;
}

}  // namespace

Result<std::vector<std::string>> parse_names(const std::string& text) {
  std::vector<std::string> names = split(text, ',');
  sort_unique(names);
  if (names.empty() || names.front().empty())
    return Error{"--with takes user names, with commas between them"};
  if (names.size() > kMostNames)
    return Error{"--with takes " + std::to_string(kMostNames) + " names at most"};
  if (printable(text) != text)
    return Error{"--with takes names in UTF-8, with no control characters"};
  return names;
}

std::optional<Seconds> confirm_interval(const Policy& policy, RoleId role) {
  std::optional<Seconds> shortest;
  for (const RoleId reached : policy.with_juniors(role))
    keep_shorter(shortest, policy.role(reached).terms.confirm_every);
  return shortest;
}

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
  return policy.has_term(role, &Terms::alert);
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

std::optional<Objection> judge_without_names(const Policy& policy, RoleId role,
                                             std::span<const RoleId> request,
                                             const hint::Context& context) {
  const auto binding = role_with_term(policy, role, &Terms::consent);
  if (!binding) return std::nullopt;
  if (!policy.takes_partners(role)) {
    return Objection{refused(policy, role, *binding) + "needs consent, but no constraint gives " +
                     policy.role(role).name +
                     " a partner\nAsk an administrator to run: rbacctl check"};
  }
  return Objection{refused(policy, role, *binding) + "needs you to say whom it is for\nRun: " +
                   hint::activate(policy, request, context)};
}

std::optional<Objection> judge_unattended(const Policy& policy, RoleId role,
                                          std::span<const RoleId> request,
                                          const hint::Context& context) {
  const auto binding = role_with_term(policy, role, &Terms::attended);
  if (!binding) return std::nullopt;
  return Objection{.message = refused(policy, role, *binding) +
                              "is held only while rbac-activate stays in the foreground, on a "
                              "terminal of a login\nRun there: " +
                              hint::activate(policy, request, context),
                   .needs_attendance = true};
}

std::optional<Objection> judge_partner(const Policy& policy, std::span<const RoleId> request,
                                       const std::string& user, std::span<const RoleId> assigned,
                                       bool is_self) {
  for (const RoleId own : assigned) {
    for (const RoleId role : policy.with_juniors(own)) {
      for (const auto& [id, mask] : policy.contributions(role)) {
        const Constraint& constraint = policy.constraint(id);
        if (!constraint.takes_partners() || (is_self && constraint.per == Per::kUser)) continue;
        const RoleMask requested = mask_under(policy, request, id);
        if (requested != 0 && (mask & ~requested) != 0) return std::nullopt;
      }
    }
  }
  return Objection{printable(user) + " can never be a partner for " +
                   prose_list(policy.names(request)) + ": " +
                   (is_self ? "that is you" : "they are authorized for no role that goes with it") +
                   "\nTo see who is waiting for you: " + hint::kListRoles};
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
