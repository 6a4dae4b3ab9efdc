#pragma once

// Judges a static constraint. Users with equal masks are interchangeable, so the work is done on
// such classes, and names come in last.

#include <string>
#include <vector>

#include "common/logic/assignment/assignees.h"
#include "common/logic/assignment/packing.h"

namespace rbac::assignment {

enum class Status : uint8_t { kSatisfied, kViolated, kUndecided };

// For one constraint.
struct WorkLimits {
  int64_t steps = 50'000'000;     // of each search for helpers or for team shapes
  size_t shapes = 50'000;         // handed to the solver
  int64_t small_steps = 200'000;  // up to this, trying everything is quicker than the solver
};

struct ClassVerdict {
  ShapeCounts teams;
  MaskCounts violators;
  MaskCounts unsettled;        // neither cleared nor shown to be violators
  std::string reason;          // why some are unsettled
  bool solver_failed = false;  // so asking again may give a better answer
  bool lacks_members = false;  // a lookup failed, so there may be holders who were not judged

  Status status() const;
};

// Whether this holder's verdict hangs on what other users hold. If not, `passes_alone` gives it.
bool depends_on_others(const Constraint& constraint, const ConstraintRule& rule, RoleMask mask);
bool passes_alone(const Constraint& constraint, const ConstraintRule& rule, RoleMask mask);

// `solver` may be null.
ClassVerdict judge_classes(const Constraint& constraint, const ConstraintRule& rule,
                           const MaskCounts& classes, const Solver& solver,
                           const WorkLimits& limits = {});

// Each team and each list is sorted.
struct Placement {
  std::vector<std::vector<UserId>> teams;
  Assignees violators;
  Assignees unsettled;
};

// Where only some of a class find a team, those are the first by name.
Placement place_users(const ClassVerdict& verdict, const Assignees& assignees);

}  // namespace rbac::assignment
