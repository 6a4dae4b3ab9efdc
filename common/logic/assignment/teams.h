#pragma once

#include "common/logic/assignment/verdict.h"

namespace rbac::assignment {

// For `in-teams` (type III): divides the classes that need others into teams, as well as it can.
// Adds the teams, and the users who are left over, to the verdict.
void form_teams(const ConstraintRule& rule, const MaskCounts& dependent, const Solver& solver,
                const WorkLimits& limits, ClassVerdict& verdict);

}  // namespace rbac::assignment
