#pragma once

// Who holds which of a static constraint's roles.

#include <span>
#include <string>
#include <vector>

#include "common/data/policy/policy.h"
#include "common/logic/engine/partition.h"

namespace rbac::assignment {

using UserId = uint32_t;  // index into a list of users that is sorted by name

struct Assignee {
  UserId user = 0;
  RoleMask mask = 0;  // never empty
};
using Assignees = std::vector<Assignee>;  // sorted by user

// Those of the constraint's roles that count for someone who is assigned these roles.
RoleMask mask_of(const Policy& policy, ConstraintId id, std::span<const RoleId> assigned);

// How many assignees have each mask. Those with the same mask are called a class.
MaskCounts count_classes(const Assignees& assignees);

// Finds a constraint's assignees, in time that grows with their number and not with that of all
// users.
class AssigneeIndex {
 public:
  // `assigned` has each user's roles. The policy must outlive the index.
  AssigneeIndex(const Policy& policy, std::span<const std::vector<RoleId>> assigned);

  Assignees assignees(ConstraintId id);

  // The paper's name for the constraint's kind, such as SCDHCOB-OP_I. It has the H only if
  // inheritance affects the constraint.
  std::string model_name(ConstraintId id) const;

 private:
  struct Source {
    RoleId role = 0;
    RoleMask mask = 0;
  };

  bool hierarchy_matters(ConstraintId id) const;

  const Policy& policy_;
  std::vector<std::vector<Source>> sources_;  // by constraint
  std::vector<std::vector<UserId>> members_;  // by role
  std::vector<RoleMask> scratch_;             // by user; all zero between calls
};

}  // namespace rbac::assignment
