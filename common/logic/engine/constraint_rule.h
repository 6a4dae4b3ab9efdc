#pragma once

// What satisfies a constraint. It sees each session or user as a mask of the constraint's roles, so
// it serves assigned and active roles alike.

#include <bit>
#include <functional>
#include <span>
#include <vector>

#include "common/data/policy/definitions.h"
#include "common/logic/engine/work_budget.h"

namespace rbac {

inline uint32_t count_roles(RoleMask mask) {
  return static_cast<uint32_t>(std::popcount(mask));
}

class ConstraintRule {
 public:
  // A further demand on the roles of whoever reaches `at_least`.
  using Condition = std::function<bool(RoleMask)>;

  explicit ConstraintRule(const Constraint& constraint, Condition condition = nullptr);

  uint32_t size() const { return size_; }
  uint32_t at_least() const { return at_least_; }
  bool only_counts() const { return !condition_; }  // there is no Condition

  // Whether the mask satisfies an ssd or dsd.
  bool separates(RoleMask mask) const { return count_roles(mask) <= at_most_; }

  bool enough(RoleMask mask) const { return count_roles(mask) >= at_least_; }
  bool complete(RoleMask mask) const { return enough(mask) && (!condition_ || condition_(mask)); }
  bool needs_others(RoleMask mask) const { return mask != 0 && !enough(mask); }

  // Whether the mask satisfies `alone` (type I).
  bool holds_alone(RoleMask mask) const { return mask == 0 || complete(mask); }

  // For `jointly` (type II): looks among the masks in `held` for helpers who have too few roles by
  // themselves, but are complete together with `holder`.
  Answer find_helpers(RoleMask holder, std::span<const RoleMask> held, WorkBudget& budget,
                      std::vector<RoleMask>& helpers) const;

  // For `in-teams` (type III): whether they are complete together, and would have too few roles
  // without any one member.
  bool is_team(std::span<const RoleMask> members) const;

 private:
  uint32_t size_;
  uint32_t at_most_;
  uint32_t at_least_;
  Condition condition_;
};

}  // namespace rbac
