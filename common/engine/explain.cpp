#include "common/engine/explain.h"

#include <algorithm>
#include <map>
#include <set>

#include "common/base/text.h"
#include "common/engine/rule.h"

namespace rbac {
namespace {

using Roles = std::vector<RoleId>;

std::string listed(const Policy& policy, const Roles& roles) {
  return prose_list(policy.names(roles));
}

std::string command(const Policy& policy, const Roles& roles, const std::string& flag = "") {
  return "rbac-activate " + flag + shell_words(policy.names(roles));
}

// "a and b", "a or b", "2 of a, b and c".
std::string some_of(const Policy& policy, const Roles& roles, uint32_t count) {
  if (count >= roles.size()) return listed(policy, roles);
  if (count == 1) return prose_list(policy.names(roles), "or");
  return std::to_string(count) + " of " + listed(policy, roles);
}

// Whether a dsd keeps these roles out of one session or, given kUser, even out of one user's.
bool kept_apart(const Policy& policy, const Roles& roles, Per within) {
  std::map<ConstraintId, RoleMask> masks;
  for (const RoleId role : roles) {
    for (const auto& [id, mask] : policy.contributions(role)) masks[id] |= mask;
  }
  return std::ranges::any_of(masks, [&](const auto& entry) {
    const Constraint& constraint = policy.constraint(entry.first);
    return constraint.kind == Kind::kDsd &&
           (within == Per::kSession || constraint.per == Per::kUser) &&
           !Rule(constraint).separates(entry.second);
  });
}

// `count` of the missing roles that can go with `have`; empty if that is too many.
Roles choose(const Policy& policy, Roles have, const Roles& missing, uint32_t count, Per within) {
  Roles chosen;
  for (const RoleId role : missing) {
    have.push_back(role);
    if (kept_apart(policy, have, within)) {
      have.pop_back();
      continue;
    }
    chosen.push_back(role);
    if (chosen.size() == count) return chosen;
  }
  return {};
}

std::string see_administrator(const Policy& policy, const Constraint& constraint) {
  return "Another constraint keeps these roles apart. Ask an administrator to look at " +
         policy.describe(constraint.where);
}

std::string separation(const Policy& policy, const Refusal& refusal, const Constraint& constraint,
                       SessionId session) {
  std::string text = "constraint " + constraint.name + " allows " +
                     (constraint.per == Per::kUser ? "a user" : "a login") + " at most " +
                     std::to_string(constraint.at_most) + " of " + listed(policy, constraint.roles);
  if (refusal.conflicting.empty()) {
    for (const RoleId role : refusal.roles) {
      if (kept_apart(policy, {role}, Per::kSession)) continue;
      return text + "\nAsk for fewer roles, such as: " + command(policy, {role});
    }
    return text + "\nInherited roles count too. To see which others you have, run: " +
           "rbac-activate --list";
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
            command(policy, roles, "--drop ");
  };
  advise(here, "this login", "First run: ");
  advise(elsewhere, logins.size() == 1 ? "another of your logins" : "other logins of yours",
         "First run there: ");
  return text;
}

std::string incomplete(const Policy& policy, const Refusal& refusal, const Constraint& constraint) {
  const std::string text = "constraint " + constraint.name + " also needs " +
                           some_of(policy, refusal.missing, refusal.still_needed) +
                           " in this login\n";
  const Roles more =
      choose(policy, refusal.roles, refusal.missing, refusal.still_needed, Per::kSession);
  if (more.empty()) return text + see_administrator(policy, constraint);
  Roles all = refusal.roles;
  all.insert(all.end(), more.begin(), more.end());
  return text + "Request them together: " + command(policy, all);
}

// What partners should type: one command, unless a dsd keeps the roles out of one login.
std::string ask_partners(const Policy& policy, const Shortfall& shortfall, const char* one) {
  const Roles roles = choose(policy, {}, shortfall.missing, shortfall.still_needed, Per::kSession);
  if (!roles.empty()) return one + command(policy, roles);
  std::vector<std::string> commands;
  for (const RoleId role : shortfall.missing) {
    if (commands.size() < shortfall.still_needed) commands.push_back(command(policy, {role}));
  }
  return "Ask partners to run one each: " + join(commands, ", ");
}

}  // namespace

std::string explain(const Policy& policy, const Refusal& refusal, std::string_view user,
                    SessionId session) {
  const std::string refused =
      listed(policy, refusal.roles) + (refusal.roles.size() == 1 ? " is" : " are") + " refused: ";
  if (!refusal.constraint) {
    return refused + std::string(user) + " is not authorized for " +
           (refusal.roles.size() == 1 ? "it" : "them") +
           "\nTo see your roles, run: rbac-activate --list";
  }
  const Constraint& constraint = policy.constraint(*refusal.constraint);
  if (refusal.cause == Refusal::Cause::kSeparation) {
    return refused + separation(policy, refusal, constraint, session);
  }
  if (refusal.cause == Refusal::Cause::kIncomplete) {
    return refused + incomplete(policy, refusal, constraint);
  }
  if (refusal.cause == Refusal::Cause::kUndecided) {
    return refused + "constraint " + constraint.name + " is undecided for " + std::string(user) +
           "\nAsk an administrator to run: rbacctl check";
  }
  return refused + "the roles assigned to " + std::string(user) + " break constraint " +
         constraint.name + "\nAsk an administrator to run: rbacctl check";
}

std::string explain(const Policy& policy, RoleId waiting_role, const Shortfall& shortfall) {
  const Constraint& constraint = policy.constraint(shortfall.constraint);
  const std::string& name = policy.role(waiting_role).name;
  std::string text = name + " is waiting: constraint " + constraint.name;
  if (shortfall.still_needed == 0) {
    return text + " has enough roles requested, but not all of them can be active yet\n" +
           "To see what holds them back, run: rbacctl status";
  }
  text += " needs " + some_of(policy, shortfall.missing, shortfall.still_needed) + ", active ";
  const auto own = [&](Per within) {
    return choose(policy, {waiting_role}, shortfall.missing, shortfall.still_needed, within);
  };

  if (constraint.held == Held::kAlone) {
    text += constraint.per == Per::kSession ? "in this login\n" : "in one of your logins\n";
    if (const Roles roles = own(Per::kSession); !roles.empty()) {
      return text + "Run: " + command(policy, roles);
    }
    const Roles roles = own(constraint.per);
    if (roles.empty()) return text + see_administrator(policy, constraint);
    if (kept_apart(policy, roles, Per::kSession)) {
      return text + "Activate each in a login of its own, starting with: " +
             command(policy, {roles.front()});
    }
    return text + "In another of your logins, run: " + command(policy, roles);
  }
  if (constraint.per == Per::kSession && !own(Per::kUser).empty()) {
    return text + "in another login\n" +
           ask_partners(policy, shortfall,
                        "Ask a partner to run, or run in another of your logins: ");
  }
  const char* where = constraint.across == Across::kFleet ? " on any host\n" : "\n";
  return text + "for another user" + where +
         ask_partners(policy, shortfall, "Ask a partner to run: ");
}

}  // namespace rbac
