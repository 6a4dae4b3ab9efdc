#pragma once

// Divides holders into teams (type III). Holders with equal masks are interchangeable, so this
// works on the number of holders of each mask.

#include <array>
#include <map>
#include <vector>

#include "common/logic/engine/constraint_rule.h"

namespace rbac {

using Shape = std::vector<RoleMask>;  // a team's masks, sorted
using ShapeCounts = std::map<Shape, int64_t>;
using MaskCounts = std::map<RoleMask, int64_t>;

// For each of a constraint's roles, how many holders have it.
class RoleCounts {
 public:
  void add(RoleMask mask, int64_t holders);

  // False proves that there are too few roles for this many teams. A role counts once in a team.
  bool could_fill(const ConstraintRule& rule, int64_t teams) const;

 private:
  std::array<int64_t, 64> holders_{};
};

// A weight for each mask of three roles, chosen so that no team's total is negative. If the total
// of some holders is negative, they cannot be divided into teams.
using MaskWeights = std::array<int64_t, 8>;

// For a dcd that needs all of its three roles. Holders can be divided into teams exactly when none
// of these gives a negative total, and the parity is right.
std::span<const MaskWeights> three_role_weights();

// Finds a team for each `unplaced` holder, breaking up few of the `existing` teams. On kYes,
// `change` says how many teams of each shape to form (positive) or break up (negative). For up to
// three roles it uses arithmetic, and spends no steps.
Answer regroup(const ConstraintRule& rule, const MaskCounts& unplaced, const ShapeCounts& existing,
               WorkBudget& budget, ShapeCounts& change);

}  // namespace rbac
