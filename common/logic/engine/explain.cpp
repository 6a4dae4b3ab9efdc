#include "common/logic/engine/explain.h"

#include <algorithm>
#include <set>

#include "common/data/base/text.h"

namespace rbac {
namespace {

using Roles = std::vector<RoleId>;

constexpr const char* kAskPartner = "Ask a partner to run: ";

std::string listed(const Policy& policy, const Roles& roles) {
  return prose_list(policy.names(roles));
}

// "a and b", "a or b", "2 of a, b and c".
std::string some_of(const Policy& policy, const Roles& roles, uint32_t count) {
  if (count >= roles.size()) return listed(policy, roles);
  if (count == 1) return prose_list(policy.names(roles), "or");
  return std::to_string(count) + " of " + listed(policy, roles);
}

// Enough of the missing roles, for one request; empty if no request can have enough.
Roles choose_together(const Policy& policy, const Shortfall& shortfall,
                      const hint::Context& context) {
  Roles chosen;
  for (const RoleId role : shortfall.missing) {
    chosen.push_back(role);
    if (!hint::complete(policy, chosen, context)) chosen.pop_back();
    if (chosen.size() == shortfall.still_needed) return chosen;
  }
  return {};
}

// Enough of the missing roles, for one request each: in several logins of one user, or by as many
// users.
Roles choose_apart(const Policy& policy, const Shortfall& shortfall, hint::Context context,
                   bool one_user) {
  Roles chosen;
  for (const RoleId role : shortfall.missing) {
    const auto request = hint::complete(policy, {&role, 1}, context);
    if (!request) continue;
    if (one_user) std::ranges::copy(*request, std::back_inserter(context.requested_elsewhere));
    chosen.push_back(role);
    if (chosen.size() == shortfall.still_needed) return chosen;
  }
  return {};
}

hint::Context in_another_login(hint::Context context) {
  std::ranges::copy(context.requested, std::back_inserter(context.requested_elsewhere));
  context.requested.clear();
  return context;
}

// Says why there is no command to suggest. `policy_allows` means that the policy has a way, but
// this user cannot take it now.
std::string why_no_command(const Policy& policy, const Constraint& constraint, bool policy_allows) {
  if (policy_allows) {
    return std::string("You cannot have those now. To see your roles, run: ") + hint::kListRoles;
  }
  return "Another constraint keeps these roles apart. Ask an administrator to look at " +
         policy.describe(constraint.where);
}

std::string separation(const Policy& policy, const Refusal& refusal, const Constraint& constraint,
                       SessionId session, const hint::Context& context) {
  std::string text = "constraint " + constraint.name + " allows " +
                     (constraint.per == Per::kUser ? "a user" : "a login") + " at most " +
                     std::to_string(constraint.at_most) + " of " + listed(policy, constraint.roles);
  if (refusal.conflicting.empty()) {
    for (const RoleId role : refusal.roles) {
      if (!hint::complete(policy, {&role, 1}, context)) continue;
      return text + "\nAsk for fewer roles, such as: " + hint::activate(policy, role, context);
    }
    return text +
           "\nInherited roles count too. To see which others you have, run: " + hint::kListRoles;
  }
  std::set<RoleId> here;
  std::set<RoleId> elsewhere;
  std::set<SessionId> logins;
  for (const Request& request : refusal.conflicting) {
    (request.session == session ? here : elsewhere).insert(request.role);
    if (request.session != session) logins.insert(request.session);
  }
  const auto advise = [&](const std::set<RoleId>& set, const char* place, const char* run) {
    if (set.empty()) return;
    const Roles roles(set.begin(), set.end());
    text += "\nYou have requested " + listed(policy, roles) + " in " + place + ". " + run +
            hint::drop(policy.names(roles));
  };
  advise(here, "this login", "First run: ");
  advise(elsewhere, logins.size() == 1 ? "another of your logins" : "other logins of yours",
         "First run there: ");
  return text;
}

std::string incomplete(const Policy& policy, const Refusal& refusal, const Constraint& constraint,
                       std::span<const RoleId> asked, const hint::Context& context) {
  const std::string text = "constraint " + constraint.name + " also needs " +
                           some_of(policy, refusal.missing, refusal.still_needed) +
                           " in this login\n";
  for (const std::span<const RoleId> roles : {asked, std::span<const RoleId>(refusal.roles)}) {
    if (roles.empty() || !hint::complete(policy, roles, context)) continue;
    return text + "Request them together: " + hint::activate(policy, roles, context);
  }
  return text +
         why_no_command(policy, constraint, hint::complete(policy, refusal.roles).has_value());
}

// What the user must add herself. `alone` is a context that knows only of the waiting role.
std::string ask_user(const Policy& policy, const Shortfall& shortfall, const hint::Context& own,
                     const hint::Context& alone) {
  const Constraint& constraint = policy.constraint(shortfall.constraint);
  if (const Roles roles = choose_together(policy, shortfall, own); !roles.empty()) {
    return "Run: " + hint::activate(policy, roles, own);
  }
  bool policy_allows = !choose_together(policy, shortfall, alone).empty();
  if (constraint.per == Per::kUser) {
    const hint::Context there = in_another_login(own);
    if (const Roles roles = choose_together(policy, shortfall, there); !roles.empty()) {
      return "In another of your logins, run: " + hint::activate(policy, roles, there);
    }
    if (const Roles roles = choose_apart(policy, shortfall, there, true); !roles.empty()) {
      return "Activate each in a new login of its own, starting with: " +
             hint::activate(policy, roles.front(), there);
    }
    policy_allows |= !choose_apart(policy, shortfall, in_another_login(alone), true).empty();
  }
  return why_no_command(policy, constraint, policy_allows);
}

// What partners should type: one command, unless a dsd keeps the roles out of one login.
std::string ask_partners(const Policy& policy, const Shortfall& shortfall,
                         const hint::Waiting& waiting, const hint::Context& partner) {
  if (const Roles roles = choose_together(policy, shortfall, partner); !roles.empty()) {
    return kAskPartner + hint_to_join(policy, roles, shortfall, waiting, partner);
  }
  std::vector<std::string> lines;
  for (const RoleId role : choose_apart(policy, shortfall, partner, false)) {
    lines.push_back((lines.empty() ? "Ask one partner to run: " : "Ask another to run: ") +
                    hint_to_join(policy, {&role, 1}, shortfall, waiting, partner));
  }
  if (!lines.empty()) return join(lines, "\n");
  if (!choose_apart(policy, shortfall, {}, false).empty()) {
    return "No partner can activate that at this hour";
  }
  return why_no_command(policy, policy.constraint(shortfall.constraint), false);
}

std::string unconfirmed(const Policy& policy, const Doubt& doubt, std::string_view user) {
  const std::string question =
      doubt.constraint ? "constraint " + policy.constraint(*doubt.constraint).name +
                             " cannot be judged for " + std::string(user)
                       : "rbacd cannot tell whether " + std::string(user) + " is authorized";
  return question + ", because " + doubt.cause +
         "\nTry again later, or ask an administrator to run: rbacctl check";
}

}  // namespace

std::string hint_to_join(const Policy& policy, std::span<const RoleId> roles,
                         const Shortfall& shortfall, hint::Waiting waiting,
                         const hint::Context& partner, const std::string& reader) {
  const auto is_brought = [&](RoleId missing) {
    return std::ranges::any_of(roles, [&](RoleId role) { return policy.reaches(role, missing); });
  };
  const bool completes =
      std::ranges::count_if(shortfall.missing, is_brought) >= shortfall.still_needed;
  // Otherwise those whom she names are all who can be in her team.
  if (completes && !shortfall.counts_helpers) {
    waiting.others = shortfall.waiting_users;
  } else if (waiting.others.empty()) {
    waiting.others = shortfall.waiting_users;
    waiting.others_are_all = false;
  }
  std::erase(waiting.others, reader);
  return hint::join(policy, roles, waiting, partner);
}

std::string explain(const Policy& policy, const Refusal& refusal, std::string_view user,
                    SessionId session, std::span<const RoleId> asked,
                    const hint::Context& context) {
  const std::string refused =
      listed(policy, refusal.roles) + (refusal.roles.size() == 1 ? " is" : " are") + " refused: ";
  if (refusal.doubt) return refused + unconfirmed(policy, *refusal.doubt, user);
  if (!refusal.constraint) {
    return refused + std::string(user) + " is not authorized for " +
           (refusal.roles.size() == 1 ? "it" : "them") +
           "\nTo see your roles, run: " + hint::kListRoles;
  }
  const Constraint& constraint = policy.constraint(*refusal.constraint);
  if (refusal.cause == Refusal::Cause::kSeparation) {
    return refused + separation(policy, refusal, constraint, session, context);
  }
  if (refusal.cause == Refusal::Cause::kIncomplete) {
    return refused + incomplete(policy, refusal, constraint, asked, context);
  }
  if (refusal.cause == Refusal::Cause::kUndecided) {
    return refused + "constraint " + constraint.name + " is undecided for " + std::string(user) +
           "\nAsk an administrator to run: rbacctl check";
  }
  return refused + "the roles assigned to " + std::string(user) + " break constraint " +
         constraint.name + "\nAsk an administrator to run: rbacctl check";
}

std::string explain(const Policy& policy, RoleId waiting_role, const Shortfall& shortfall,
                    const HintContexts& contexts) {
  const Constraint& constraint = policy.constraint(shortfall.constraint);
  const std::string& name = policy.role(waiting_role).name;
  std::string text = name + " is waiting: constraint " + constraint.name;
  if (shortfall.still_needed == 0) {
    return text + " has enough roles requested, but not all of them can be active yet\n" +
           "To see what holds them back, run: rbacctl status";
  }
  text += " needs " + some_of(policy, shortfall.missing, shortfall.still_needed) + ", active ";
  const hint::Context alone{.requested = {waiting_role}};
  hint::Context own = contexts.own;
  own.requested.push_back(waiting_role);
  if (constraint.held == Held::kAlone) {
    text += constraint.per == Per::kSession ? "in this login\n" : "in one of your logins\n";
    return text + ask_user(policy, shortfall, own, alone);
  }

  const hint::Waiting waiting{contexts.user, name, own.reason, own.with};
  const std::string ask = ask_partners(policy, shortfall, waiting, contexts.partner);
  if (constraint.per == Per::kSession &&
      !choose_apart(policy, shortfall, in_another_login(alone), true).empty()) {
    hint::Context there = in_another_login(own);
    there.with.clear();
    const Roles roles = choose_together(policy, shortfall, there);
    text += "in another login\n";
    if (roles.empty()) return text + ask;
    const std::string command = hint::activate(policy, roles, there);
    return text + ask + "\nOr run in another of your logins: " + command;
  }
  return text + (own.with.empty() ? "for another user" : "for " + prose_list(own.with, "or")) +
         (constraint.across == Across::kFleet ? " on any host\n" : "\n") + ask;
}

}  // namespace rbac
