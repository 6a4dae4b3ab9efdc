#pragma once

// Type III on counts: holders with equal masks are interchangeable, so only their number matters.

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

  // False proves that there cannot be this many teams. A role counts once in each.
  bool could_fill(const ConstraintRule& rule, int64_t teams) const;

 private:
  std::array<int64_t, 64> holders_{};
};

// A weight for each mask of three roles, such that no team weighs less than nothing. Holders who
// weigh less than nothing together therefore have no partition.
using MaskWeights = std::array<int64_t, 8>;

// For a rule that needs all of three roles: the balances that, with parity, decide.
std::span<const MaskWeights> three_role_weights();

// Finds a team for each `loose` holder, breaking up few of the `existing` teams. On kYes, `change`
// says how many teams of each shape to form (positive) or break up (negative). Up to three roles
// the answer is arithmetic, and spends nothing.
Answer regroup(const ConstraintRule& rule, const MaskCounts& loose, const ShapeCounts& existing,
               WorkBudget& budget, ShapeCounts& change);

}  // namespace rbac
