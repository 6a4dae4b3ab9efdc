#include "common/data/policy/hints.h"

#include <algorithm>
#include <bit>
#include <map>

#include "common/data/base/sort_unique.h"
#include "common/data/base/text.h"

namespace rbac::hint {
namespace {

using Roles = std::vector<RoleId>;
using Masks = std::map<ConstraintId, RoleMask>;

// Completing a request is NP-hard, and any refusal may ask for it.
constexpr int kMostCompletionsTried = 256;
constexpr size_t kLongestOwnReason = 200;

void add_masks(const Policy& policy, std::span<const RoleId> roles, Masks& masks) {
  for (const RoleId role : roles) {
    for (const auto& [id, mask] : policy.contributions(role)) masks[id] |= mask;
  }
}

bool may_request(const Policy& policy, RoleId role, const Context& context) {
  if (context.is_barred && context.is_barred(role)) return false;
  return !context.assigned || std::ranges::any_of(*context.assigned, [&](RoleId assigned) {
    return policy.reaches(assigned, role);
  });
}

// Adds to `roles` until they satisfy each per-session `alone` dcd that they count towards, without
// breaking a dsd. On failure `roles` is unchanged.
bool add_companions(const Policy& policy, Roles& roles, const Context& context, int& tries) {
  if (--tries < 0) return false;
  Masks asked;
  add_masks(policy, roles, asked);
  Masks in_login = asked;
  add_masks(policy, context.requested, in_login);
  Masks of_user = in_login;
  add_masks(policy, context.requested_elsewhere, of_user);

  std::optional<ConstraintId> incomplete;
  for (const auto& [id, mask] : asked) {
    const Constraint& constraint = policy.constraint(id);
    const bool per_session = constraint.per == Per::kSession;
    const auto count = static_cast<uint32_t>(std::popcount((per_session ? in_login : of_user)[id]));
    if (constraint.kind == Kind::kDsd && count > constraint.at_most) return false;
    if (constraint.kind == Kind::kDcd && per_session && constraint.held == Held::kAlone &&
        count < constraint.at_least && !incomplete) {
      incomplete = id;
    }
  }
  if (!incomplete) return true;
  for (const RoleId companion : policy.roles_in(*incomplete, ~in_login[*incomplete])) {
    if (!may_request(policy, companion, context)) continue;
    roles.push_back(companion);
    if (add_companions(policy, roles, context, tries)) return true;
    roles.pop_back();
  }
  return false;
}

// The terms, of these roles and their juniors, that ask for a reason.
std::vector<const Terms*> asking_for_reason(const Policy& policy, std::span<const RoleId> roles) {
  std::vector<const Terms*> asking;
  for (const RoleId role : roles) {
    for (const RoleId reached : policy.with_juniors(role)) {
      const Terms* terms = &policy.role(reached).terms;
      if (terms->require_reason && std::ranges::count(asking, terms) == 0) asking.push_back(terms);
    }
  }
  return asking;
}

bool all_accept(std::span<const Terms* const> asking, const std::string& reason) {
  return reason.find_first_not_of(' ') != std::string::npos && printable(reason) == reason &&
         std::ranges::all_of(asking, [&](const Terms* terms) {
           return !terms->reason_pattern || terms->reason_pattern->found_in(reason);
         });
}

std::string reason_placeholder(std::span<const Terms* const> asking) {
  std::vector<std::string> patterns;
  for (const Terms* terms : asking) {
    if (terms->reason_pattern && std::ranges::count(patterns, terms->reason_pattern->source()) == 0)
      patterns.push_back(terms->reason_pattern->source());
  }
  return patterns.empty() ? "<your reason>"
                          : "<your reason, matching " + prose_list(patterns) + ">";
}

// A value that begins with '-' could be read as an option, or as the "--" before a command.
std::string option(std::string_view name, std::string_view value) {
  return " " + std::string(name) + (value.starts_with('-') ? "=" : " ") + shell_word(value);
}

bool can_follow_with(const std::string& user) {
  return !user.empty() && user.find(',') == std::string::npos;
}

Roles completed_or_as_given(const Policy& policy, std::span<const RoleId> roles,
                            const Context& context) {
  return complete(policy, roles, context).value_or(Roles(roles.begin(), roles.end()));
}

}  // namespace

std::optional<Roles> complete(const Policy& policy, std::span<const RoleId> roles,
                              const Context& context) {
  Roles all(roles.begin(), roles.end());
  const auto allowed = [&](RoleId role) { return may_request(policy, role, context); };
  int tries = kMostCompletionsTried;
  if (!std::ranges::all_of(roles, allowed) || !add_companions(policy, all, context, tries)) {
    return std::nullopt;
  }
  return all;
}

std::string activate(const Policy& policy, std::span<const RoleId> roles, const Context& context) {
  const Roles all = completed_or_as_given(policy, roles, context);
  std::string command = "rbac-activate " + shell_words(policy.names(all));
  if (context.duration) command += option("--for", format_duration(*context.duration));
  const auto asking = asking_for_reason(policy, all);
  if (all_accept(asking, context.reason)) {
    command += option("--reason", context.reason);
  } else if (!asking.empty()) {
    command += option("--reason", reason_placeholder(asking));
  }
  const auto any_has = [&](bool Terms::*term) {
    return std::ranges::any_of(all, [&](RoleId role) { return policy.has_term(role, term); });
  };
  const bool takes_partners =
      std::ranges::any_of(all, [&](RoleId role) { return policy.takes_partners(role); });
  if (!context.with.empty() && takes_partners && (context.may_name || any_has(&Terms::consent))) {
    command += option("--with", rbac::join(context.with, ","));
  } else if (any_has(&Terms::consent)) {
    command += option("--with", "<user>");
  }
  return context.opens_session && !any_has(&Terms::attended) ? command + " --shell" : command;
}

std::string activate(const Policy& policy, RoleId role, const Context& context) {
  return activate(policy, {&role, 1}, context);
}

std::string join(const Policy& policy, std::span<const RoleId> roles, const Waiting& waiting,
                 Context context) {
  const auto asking = asking_for_reason(policy, completed_or_as_given(policy, roles, context));
  const std::string own = "partner to " + waiting.user + " for " + waiting.role;
  context.reason.clear();
  context.with = waiting.others;
  context.with.push_back(waiting.user);
  sort_unique(context.with);
  if (!std::ranges::all_of(context.with, can_follow_with)) context.with.clear();
  // Naming only some of a team would keep the rest out.
  if (!waiting.others_are_all) context.may_name = false;
  if (!waiting.others_are_all && !context.with.empty()) context.with.emplace_back("<user>");
  if (!asking.empty() && all_accept(asking, waiting.reason)) {
    context.reason = waiting.reason;
  } else if (!asking.empty() && !waiting.user.empty() && own.size() <= kLongestOwnReason) {
    context.reason = own;
  }
  return activate(policy, roles, context);
}

std::string drop(std::span<const std::string> roles) {
  return roles.empty() ? "rbac-activate --drop" : "rbac-activate --drop " + shell_words(roles);
}

std::string drop(std::string_view role) {
  return "rbac-activate --drop " + shell_word(role);
}

std::string drop_all_that_bring(const Policy& policy, RoleId role,
                                std::span<const RoleId> requested) {
  Roles bringing;
  for (const RoleId senior : requested) {
    if (policy.reaches(senior, role) && std::ranges::count(bringing, senior) == 0)
      bringing.push_back(senior);
  }
  return bringing.empty() ? drop(policy.role(role).name) : drop(policy.names(bringing));
}

std::string agree(std::string_view role, std::span<const std::string> names) {
  return "rbac-activate " + shell_word(role) + option("--with", rbac::join(names, ","));
}

std::string decline(std::string_view user) {
  return "rbac-activate" + option("--decline", user);
}

std::string why(std::string_view role, std::optional<uint64_t> session) {
  return "rbacctl why " + shell_word(role) +
         (session ? option("--session", std::to_string(*session)) : "");
}

}  // namespace rbac::hint
