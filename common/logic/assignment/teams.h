#pragma once

#include "common/logic/assignment/verdict.h"

namespace rbac::assignment {

// Type III for the classes that need others: adds to the verdict as good a division into teams as
// can be found, and those who are left over.
void form_teams(const ConstraintRule& rule, const MaskCounts& needy, const Solver& solver,
                const WorkLimits& limits, ClassVerdict& verdict);

}  // namespace rbac::assignment
