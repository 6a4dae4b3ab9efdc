#include "common/logic/engine/login.h"

#include <algorithm>
#include <set>

namespace rbac {

LoginPlan plan_login(const Engine& engine, SessionId session, std::span<const RoleId> required,
                     std::span<const RoleId> optional, const Eligibility& eligibility) {
  const std::set<RoleId> needed(required.begin(), required.end());
  std::set<RoleId> all = needed;
  all.insert(optional.begin(), optional.end());

  LoginPlan plan{.roles = {all.begin(), all.end()}};
  while (auto refusal = engine.judge(session, plan.roles, eligibility)) {
    const auto is_needed = [&](RoleId role) { return needed.contains(role); };
    if (std::ranges::all_of(refusal->roles, is_needed)) {
      plan.refusal = std::move(refusal);
      plan.roles.clear();
      break;
    }
    for (const RoleId role : refusal->roles) {
      if (is_needed(role) && refusal->cause == Refusal::Cause::kSeparation) {
        refusal->conflicting.push_back({session, role});
      }
    }
    std::erase_if(refusal->roles, is_needed);
    for (const RoleId role : refusal->roles) std::erase(plan.roles, role);
    plan.skipped.push_back(std::move(*refusal));
  }
  return plan;
}

std::vector<RoleId> at_login_roles(const Policy& policy, const Eligibility& eligibility) {
  std::vector<RoleId> roles = eligibility.assigned;
  // So that the login is told why it goes without them.
  for (const Doubt& doubt : eligibility.doubts) {
    if (std::ranges::count(roles, doubt.role) == 0) roles.push_back(doubt.role);
  }
  std::erase_if(roles, [&](RoleId role) { return !policy.role(role).at_login; });
  return roles;
}

}  // namespace rbac
