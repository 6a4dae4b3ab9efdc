#pragma once

#include <cstddef>
#include <vector>

#include "common/data/base/result.h"
#include "common/data/policy/definitions.h"

namespace rbac {

// What holding one role adds to one constraint.
struct Contribution {
  ConstraintId constraint = 0;
  RoleMask mask = 0;
};

// What follows from `inherits`, by role.
struct Hierarchy {
  std::vector<std::vector<RoleId>> with_juniors;         // the role and all its juniors, sorted
  std::vector<std::vector<Contribution>> contributions;  // sorted by constraint
};

// Both grow with the square of the number of roles, or worse, in a hostile policy.
struct HierarchyLimits {
  size_t bytes = SIZE_MAX;
  size_t steps = SIZE_MAX;
};

// Roles that each inherit the next, and the last the first; empty if there is no cycle.
std::vector<RoleId> find_cycle(const std::vector<Role>& roles);

// For definitions with no cycle. The error is the role at which a limit was passed.
Result<Hierarchy, RoleId> close_hierarchy(const Definitions& definitions,
                                          HierarchyLimits limits = {});

}  // namespace rbac
