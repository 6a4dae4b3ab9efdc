#pragma once

// Judges a static constraint. Users with equal masks are interchangeable, so the work is done on
// the size of each such class. Only place_users() deals with individual users.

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
  MaskCounts undecided;        // not known either to pass or to be violators
  std::string reason;          // why some are undecided
  bool solver_failed = false;  // so asking again may give a better answer
  bool lacks_members = false;  // a lookup failed, so there may be users who were not judged

  Status status() const;
};

// Whether this user's verdict depends on what other users hold. If not, `passes_alone` gives it.
bool depends_on_others(const Constraint& constraint, const ConstraintRule& rule, RoleMask mask);
bool passes_alone(const Constraint& constraint, const ConstraintRule& rule, RoleMask mask);

// Judges the constraint, given how many users have each mask. `solver` may be null.
ClassVerdict judge_classes(const Constraint& constraint, const ConstraintRule& rule,
                           const MaskCounts& classes, const Solver& solver,
                           const WorkLimits& limits = {});

// Each team and each list is sorted.
struct Placement {
  std::vector<std::vector<UserId>> teams;
  Assignees violators;
  Assignees undecided;
};

// Fills the verdict's teams and lists with actual users. If only some of a class fit into teams,
// the first by name do.
Placement place_users(const ClassVerdict& verdict, const Assignees& assignees);

}  // namespace rbac::assignment
