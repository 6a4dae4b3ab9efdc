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

// In a hostile policy, memory and time grow with the square of the number of roles, or worse.
struct HierarchyLimits {
  size_t bytes = SIZE_MAX;
  size_t steps = SIZE_MAX;
};

// Returns a cycle: each role inherits the next, and the last the first. Empty if there is none.
std::vector<RoleId> find_cycle(const std::vector<Role>& roles);

// For definitions with no cycle. The error is the role at which a limit was passed.
Result<Hierarchy, RoleId> close_hierarchy(const Definitions& definitions,
                                          HierarchyLimits limits = {});

}  // namespace rbac
