#pragma once

#include "common/data/policy/policy.h"
#include "common/logic/engine/constraint_rule.h"

namespace rbac::assignment {

// The constraint's rule, with its `common` or `union` as the condition.
ConstraintRule make_rule(const Policy& policy, ConstraintId id);

}  // namespace rbac::assignment
