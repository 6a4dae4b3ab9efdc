#include "common/io/solver/static_judge.h"

#include <algorithm>

#include "common/data/base/sort_unique.h"
#include "common/io/solver/cbc.h"

namespace rbac {
namespace {

bool any_reaches(const Policy& policy, std::span<const RoleId> seniors, RoleId role) {
  return std::ranges::any_of(seniors, [&](RoleId senior) { return policy.reaches(senior, role); });
}

// A group that might give the user the role, and that its own source could not be asked about.
std::optional<Doubt> doubt_of_authorization(const Policy& policy, const UserRoles& user,
                                            RoleId role) {
  for (const GroupDoubt& doubt : user.doubts) {
    if (doubt.kind == GroupDoubt::Kind::kFailed &&
        any_reaches(policy, policy.assigned_roles("", {&doubt.group, 1}), role)) {
      return Doubt{role, doubt.in_words()};
    }
  }
  return std::nullopt;
}

}  // namespace

StaticJudge::StaticJudge(std::shared_ptr<const Policy> policy, UnknownGroups unknown_groups)
    : StaticJudge(std::move(policy), unknown_groups, cbc_solver()) {}

StaticJudge::StaticJudge(std::shared_ptr<const Policy> policy, UnknownGroups unknown_groups,
                         assignment::Solver solver)
    : policy_(std::move(policy)),
      members_(*policy_),
      solver_(std::move(solver)),
      constraints_(policy_->constraints().size()),
      given_to_groups_(policy_->roles().size()),
      constrained_by_groups_(policy_->roles().size()) {
  std::vector<bool> has_groups(constraints_.size());
  for (RoleId role = 0; role < policy_->roles().size(); ++role) {
    if (policy_->role(role).groups.empty()) continue;
    for (const RoleId junior : policy_->with_juniors(role)) given_to_groups_[junior] = true;
    for (const Contribution& part : policy_->contributions(role))
      has_groups[part.constraint] = true;
  }
  for (ConstraintId id = 0; id < constraints_.size(); ++id) {
    if (policy_->constraint(id).is_dynamic()) continue;
    constraints_[id] = std::make_unique<StaticConstraint>(
        *policy_, id, solver_,
        StaticConstraint::Options{has_groups[id], unknown_groups == UnknownGroups::kDeny});
  }
  for (RoleId role = 0; role < policy_->roles().size() && policy_->names_groups(); ++role) {
    if (std::ranges::any_of(constraints_on(role), [&](ConstraintId id) { return has_groups[id]; }))
      constrained_by_groups_[role] = true;
  }
}

bool StaticJudge::depends_on_groups(RoleId role, std::span<const RoleId> by_name) const {
  return constrained_by_groups_[role] ||
         (given_to_groups_[role] && !any_reaches(*policy_, by_name, role));
}

std::vector<ConstraintId> StaticJudge::constraints_on(RoleId role) const {
  std::vector<ConstraintId> ids;
  for (const RoleId reached : policy_->with_juniors(role)) {
    for (const Contribution& part : policy_->contributions(reached)) {
      if (constraints_[part.constraint]) ids.push_back(part.constraint);
    }
  }
  sort_unique(ids);
  return ids;
}

Eligibility StaticJudge::eligibility_of(Round& round, const UserRoles& user,
                                        std::span<const RoleId> wanted) {
  Eligibility eligibility{.assigned = user.assigned};
  std::map<ConstraintId, std::vector<RoleId>> to_judge;
  for (const RoleId role : wanted) {
    if (!any_reaches(*policy_, user.assigned, role)) {
      const auto doubt = doubt_of_authorization(*policy_, user, role);
      if (!doubt) continue;  // no solver runs for a role that the user cannot have anyway
      eligibility.doubts.push_back(*doubt);
    }
    for (const ConstraintId id : constraints_on(role)) to_judge[id].push_back(role);
  }
  for (const auto& [id, roles] : to_judge) {
    const auto status = constraints_[id]->judge_user(round.lookup_, round.cache_of(id), user);
    if (!status) {
      for (const RoleId role : roles)
        eligibility.doubts.push_back(
            {role, status.error().cause, id, status.error().lookup_failed});
      continue;
    }
    if (*status != assignment::Status::kSatisfied) eligibility.broken.push_back(id);
    if (*status == assignment::Status::kUndecided) eligibility.undecided.push_back(id);
  }
  return eligibility;
}

void StaticJudge::expect(const std::string& user, RoleId role) {
  if (!depends_on_groups(role, {})) return;
  for (const ConstraintId id : constraints_on(role)) {
    if (policy_->constraint(id).held != Held::kAlone) constraints_[id]->expect(user);
  }
}

std::vector<std::string> StaticJudge::describe_violations(const Round& round) {
  std::vector<std::string> lines;
  if (std::ranges::all_of(policy_->constraints(), &Constraint::is_dynamic)) return lines;
  const Population population = find_population(round.lookup_);
  assignment::AssigneeIndex index(*policy_, population.assigned);
  for (ConstraintId id = 0; id < constraints_.size(); ++id) {
    if (!constraints_[id]) continue;
    std::string line = constraints_[id]->describe_violation(index.assignees(id), population);
    if (!line.empty()) lines.push_back(std::move(line));
  }
  return lines;
}

}  // namespace rbac
