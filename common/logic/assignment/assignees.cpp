#include "common/logic/assignment/assignees.h"

#include <algorithm>
#include <utility>

#include "common/data/base/sort_unique.h"

namespace rbac::assignment {

RoleMask mask_of(const Policy& policy, ConstraintId id, std::span<const RoleId> assigned) {
  RoleMask mask = 0;
  for (const RoleId role : assigned) {
    const auto all = policy.contributions(role);
    const auto found = std::ranges::lower_bound(all, id, {}, &Contribution::constraint);
    if (found != all.end() && found->constraint == id) mask |= found->mask;
  }
  return mask;
}

MaskCounts count_classes(const Assignees& assignees) {
  MaskCounts classes;
  for (const Assignee& assignee : assignees) ++classes[assignee.mask];
  return classes;
}

AssigneeIndex::AssigneeIndex(const Policy& policy, std::span<const std::vector<RoleId>> assigned)
    : policy_(policy),
      sources_(policy.constraints().size()),
      members_(policy.roles().size()),
      scratch_(assigned.size()) {
  for (RoleId role = 0; role < policy.roles().size(); ++role) {
    for (const Contribution& part : policy.contributions(role)) {
      sources_[part.constraint].push_back({role, part.mask});
    }
  }
  for (UserId user = 0; user < assigned.size(); ++user) {
    for (const RoleId role : assigned[user]) members_[role].push_back(user);
  }
}

Assignees AssigneeIndex::assignees(ConstraintId id) {
  std::vector<UserId> users;
  for (const Source& source : sources_[id]) {
    for (const UserId user : members_[source.role]) {
      if (scratch_[user] == 0) users.push_back(user);
      scratch_[user] |= source.mask;
    }
  }
  if (users.size() > scratch_.size() / 16) {  // with this many, a scan is faster than a sort
    users.clear();
    for (UserId user = 0; user < scratch_.size(); ++user) {
      if (scratch_[user] != 0) users.push_back(user);
    }
  }
  sort_unique(users);
  Assignees out;
  out.reserve(users.size());
  for (const UserId user : users) out.push_back({user, std::exchange(scratch_[user], 0)});
  return out;
}

bool AssigneeIndex::hierarchy_matters(ConstraintId id) const {
  const Constraint& constraint = policy_.constraint(id);
  if (!constraint.hierarchy) return false;
  if (sources_[id].size() > constraint.roles.size()) return true;  // a senior from outside
  return std::ranges::any_of(sources_[id], [&](const Source& source) {
    const auto adds_items = [&](RoleId junior) {
      return junior != source.role && !policy_.role(junior).permissions.empty();
    };
    return count_roles(source.mask) > 1 ||
           (constraint.items && std::ranges::any_of(policy_.with_juniors(source.role), adds_items));
  });
}

std::string AssigneeIndex::model_name(ConstraintId id) const {
  const Constraint& constraint = policy_.constraint(id);
  std::string name = constraint.is_combination() ? "SCD" : "SSD";
  if (hierarchy_matters(id)) name += "H";
  if (!constraint.is_combination()) return name;
  if (const auto& items = constraint.items) {
    name += items->over == ItemCondition::Over::kCommon ? "C" : "U";
    if (items->objects) name += items->operations ? "OB-" : "OB";
    if (items->operations) name += "OP";
    if (items->permissions) name += "PRMS";
  }
  if (constraint.held == Held::kAlone) return name + "_I";
  return name + (constraint.held == Held::kJointly ? "_II" : "_III");
}

}  // namespace rbac::assignment
