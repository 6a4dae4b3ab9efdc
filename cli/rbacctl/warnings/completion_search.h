#pragma once

// Whether some people could reach a dcd's `at_least` without breaking a dsd. Other dcds and the
// shape of teams are left out, so a "no" is certain.

#include <optional>
#include <set>
#include <span>
#include <vector>

#include "common/data/policy/policy.h"
#include "common/logic/engine/work_budget.h"

namespace rbac::ctl {

// People who may activate the same roles, of those that count towards the dcd.
struct Peers {
  std::vector<RoleId> roles;  // sorted
  size_t count = 0;
};

class CompletionSearch {
 public:
  // `barred` says, by role, which are known never to become active.
  CompletionSearch(const Policy& policy, ConstraintId dcd, const std::vector<bool>& barred,
                   WorkBudget& budget);

  // With `role` among those activated, by as many people as the dcd's `held` allows.
  Answer with_role(RoleId role, std::span<const Peers> people);

  // By one of the peers, in as many sessions as the dcd allows.
  Answer by_one_of(const Peers& peers);

  std::vector<RoleId> chosen_roles() const;                               // after a yes
  const std::set<ConstraintId>& obstacles() const { return obstacles_; }  // after a no: the dsds

 private:
  struct Choice {
    size_t peers = 0;
    size_t person = 0;  // among those peers
    RoleId role = 0;
  };

  void start();
  Answer verdict(bool found);
  bool cover(RoleMask covered, RoleMask undecided);
  bool choose(Choice choice, RoleMask covered, RoleMask undecided);
  std::optional<ConstraintId> dsd_against(Choice choice) const;
  size_t people_to_try(size_t peers) const;
  bool spend();

  const Policy& policy_;
  ConstraintId id_;
  const Constraint& dcd_;
  const std::vector<bool>& barred_;
  WorkBudget& budget_;
  WorkBudget own_budget_{0};
  std::span<const Peers> people_;
  std::vector<Choice> choices_;
  std::set<ConstraintId> obstacles_;
};

RoleMask mask_towards(const Policy& policy, RoleId role, ConstraintId constraint);

}  // namespace rbac::ctl
