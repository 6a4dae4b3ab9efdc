#pragma once

#include "common/logic/engine/constraint_rule.h"
#include "common/data/policy/policy.h"

namespace rbac::assignment {

// The constraint's rule, with its `common` or `union` as the condition.
Rule make_rule(const Policy& policy, ConstraintId id);

}  // namespace rbac::assignment
