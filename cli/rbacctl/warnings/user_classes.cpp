#include "cli/rbacctl/warnings/user_classes.h"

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

UserClasses::UserClasses(const Policy& policy, const Population& population,
                         const BrokenScds& broken_scds)
    : counted_roles(policy.constraints().size()), authorized_classes(policy.constraints().size()) {
  // Of users with the same roles, only some may violate an in-teams scd.
  using ClassKey = std::pair<std::vector<RoleId>, std::vector<ConstraintId>>;
  std::map<ClassKey, NamedUsers> users_by_key;
  ClassKey class_key;  // reused, to spare an allocation for each user
  for (size_t i = 0; i < population.users.size(); ++i) {
    const auto scds = broken_scds.find(i);
    class_key.first = population.assigned[i];
    class_key.second = scds == broken_scds.end() ? std::vector<ConstraintId>() : scds->second;
    NamedUsers& users = users_by_key[class_key];
    if (users.count++ < kNamesKept) users.first.push_back(population.users[i]);
  }
  for (const std::string& group : population.unknown_groups) {
    users_by_key[{policy.assigned_roles("", {&group, 1}), {}}].add(
        {{"any member of %" + group}, 1});
  }
  of_unknown_groups =
      authorized_roles(policy, policy.assigned_roles("", population.unknown_groups));

  for (RoleId role = 0; role < policy.roles().size(); ++role) {
    for (const Contribution& part : policy.contributions(role)) {
      counted_roles[part.constraint].push_back(role);
    }
  }
  for (auto& [key, users] : users_by_key) {
    const auto& [assigned, scds] = key;
    std::vector<ConstraintId> broken = broken_ssds(policy, assigned);
    broken.insert(broken.end(), scds.begin(), scds.end());
    UserClass user_class{
        std::move(users), {assigned, std::move(broken)}, authorized_roles(policy, assigned)};
    for (const RoleId role : user_class.authorized) {
      for (const Contribution& part : policy.contributions(role)) {
        std::vector<size_t>& list = authorized_classes[part.constraint];
        if (list.empty() || list.back() != classes.size()) list.push_back(classes.size());
      }
    }
    classes.push_back(std::move(user_class));
  }
}

std::vector<RoleId> UserClasses::counted(ConstraintId id, std::span<const RoleId> roles) const {
  std::vector<RoleId> out;
  for (const RoleId role : roles) {
    if (std::ranges::binary_search(counted_roles[id], role)) out.push_back(role);
  }
  return out;
}

std::vector<CandidateClass> UserClasses::candidates(ConstraintId id) const {
  const std::vector<RoleId> open_to_anyone = counted(id, of_unknown_groups);
  std::map<std::vector<RoleId>, size_t> counts;
  if (!open_to_anyone.empty()) counts[open_to_anyone] = 64;  // as many as a constraint has roles
  for (const size_t index : authorized_classes[id]) {
    std::vector<RoleId> roles = counted(id, classes[index].authorized);
    roles.insert(roles.end(), open_to_anyone.begin(), open_to_anyone.end());
    sort_unique(roles);
    counts[roles] += classes[index].users.count;
  }
  std::vector<CandidateClass> all;
  all.reserve(counts.size());
  for (const auto& [roles, count] : counts) all.push_back({roles, count});
  return all;
}

}  // namespace rbac::ctl
