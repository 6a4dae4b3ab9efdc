#pragma once

// What satisfies a constraint. A holder is a session or a user, seen as a mask of the constraint's
// roles; whether those are assigned or active makes no difference here.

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
  bool only_counts() const { return !condition_; }

  bool separates(RoleMask mask) const { return count_roles(mask) <= at_most_; }

  bool enough(RoleMask mask) const { return count_roles(mask) >= at_least_; }
  bool complete(RoleMask mask) const { return enough(mask) && (!condition_ || condition_(mask)); }
  bool needs_others(RoleMask mask) const { return mask != 0 && !enough(mask); }

  // Type I.
  bool holds_alone(RoleMask mask) const { return mask == 0 || complete(mask); }

  // Type II, for a holder who needs others: finds, among the masks that are held, helpers who
  // fall short by themselves and are complete with the holder.
  Answer find_helpers(RoleMask holder, std::span<const RoleMask> held, WorkBudget& budget,
                      std::vector<RoleMask>& helpers) const;

  // Type III: complete together, and short without any one member.
  bool is_team(std::span<const RoleMask> members) const;

 private:
  uint32_t size_;
  uint32_t at_most_;
  uint32_t at_least_;
  Condition condition_;
};

}  // namespace rbac
