#include "cli/rbacctl/warnings/users.h"

#include <algorithm>

#include "common/data/base/sort_unique.h"
#include "common/logic/engine/constraint_rule.h"

namespace rbac::ctl {
namespace {

constexpr size_t kNamesKept = 5;

std::vector<ConstraintId> broken_ssds(const Policy& policy, std::span<const RoleId> assigned) {
  std::map<ConstraintId, RoleMask> masks;
  for (const RoleId role : assigned) {
    for (const auto& [id, mask] : policy.contributions(role)) {
      if (policy.constraint(id).kind == Kind::kSsd) masks[id] |= mask;
    }
  }
  std::vector<ConstraintId> broken;
  for (const auto& [id, mask] : masks) {
    if (!ConstraintRule(policy.constraint(id)).separates(mask)) broken.push_back(id);
  }
  return broken;
}

}  // namespace

void NamedUsers::add(const NamedUsers& others) {
  count += others.count;
  first.insert(first.end(), others.first.begin(), others.first.end());
  sort_unique(first);
  first.resize(std::min(first.size(), kNamesKept));
}

People::People(const Policy& policy, const Population& population, const BrokenScds& broken_scds)
    : counted_roles(policy.constraints().size()), concerned(policy.constraints().size()) {
  // Of users with the same roles, an in-teams scd may leave only some over.
  using Likeness = std::pair<std::vector<RoleId>, std::vector<ConstraintId>>;
  std::map<Likeness, NamedUsers> by_likeness;
  Likeness likeness;  // reused, to spare an allocation for each user
  for (size_t i = 0; i < population.users.size(); ++i) {
    const auto scds = broken_scds.find(i);
    likeness.first = population.assigned[i];
    likeness.second = scds == broken_scds.end() ? std::vector<ConstraintId>() : scds->second;
    NamedUsers& named_users = by_likeness[likeness];
    if (named_users.count++ < kNamesKept) named_users.first.push_back(population.users[i]);
  }
  for (const std::string& group : population.unknown_groups) {
    by_likeness[{policy.assigned_roles("", {&group, 1}), {}}].add({{"any member of %" + group}, 1});
  }
  of_unknown_groups =
      authorized_roles(policy, policy.assigned_roles("", population.unknown_groups));

  for (RoleId role = 0; role < policy.roles().size(); ++role) {
    for (const Contribution& part : policy.contributions(role)) {
      counted_roles[part.constraint].push_back(role);
    }
  }
  for (auto& [key, named_users] : by_likeness) {
    const auto& [assigned, scds] = key;
    std::vector<ConstraintId> broken = broken_ssds(policy, assigned);
    broken.insert(broken.end(), scds.begin(), scds.end());
    Cohort cohort{
        std::move(named_users), {assigned, std::move(broken)}, authorized_roles(policy, assigned)};
    for (const RoleId role : cohort.authorized) {
      for (const Contribution& part : policy.contributions(role)) {
        std::vector<size_t>& list = concerned[part.constraint];
        if (list.empty() || list.back() != cohorts.size()) list.push_back(cohorts.size());
      }
    }
    cohorts.push_back(std::move(cohort));
  }
}

std::vector<RoleId> People::counted(ConstraintId id, std::span<const RoleId> roles) const {
  std::vector<RoleId> out;
  for (const RoleId role : roles) {
    if (std::ranges::binary_search(counted_roles[id], role)) out.push_back(role);
  }
  return out;
}

std::vector<Peers> People::candidates(ConstraintId id) const {
  const std::vector<RoleId> anyones = counted(id, of_unknown_groups);
  std::map<std::vector<RoleId>, size_t> counts;
  if (!anyones.empty()) counts[anyones] = 64;  // as many as a constraint has roles
  for (const size_t index : concerned[id]) {
    std::vector<RoleId> roles = counted(id, cohorts[index].authorized);
    roles.insert(roles.end(), anyones.begin(), anyones.end());
    sort_unique(roles);
    counts[roles] += cohorts[index].named_users.count;
  }
  std::vector<Peers> all;
  all.reserve(counts.size());
  for (const auto& [roles, count] : counts) all.push_back({roles, count});
  return all;
}

}  // namespace rbac::ctl
