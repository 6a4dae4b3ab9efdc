#pragma once

// Searches whether some users could reach a dcd's `at_least` without breaking a dsd. Other dcds and
// the shape of teams are ignored, so only a "no" is certain.

#include <optional>
#include <set>
#include <span>
#include <vector>

#include "common/data/policy/policy.h"
#include "common/logic/engine/work_budget.h"

namespace rbac::ctl {

// Interchangeable users: of the roles that count towards the dcd, they may activate the same ones.
struct CandidateClass {
  std::vector<RoleId> roles;  // sorted
  size_t count = 0;
};

class CompletionSearch {
 public:
  // `never_active` says, by role, which are known never to become active.
  CompletionSearch(const Policy& policy, ConstraintId dcd, const std::vector<bool>& never_active,
                   WorkBudget& budget);

  // Whether the dcd can be satisfied with `role` active, by as many users as the dcd's `held`
  // allows.
  Answer with_role(RoleId role, std::span<const CandidateClass> classes);

  // Whether one user of the class can satisfy it alone, in as many sessions as the dcd allows.
  Answer by_one_of(const CandidateClass& candidates);

  std::vector<RoleId> chosen_roles() const;                               // after a yes
  const std::set<ConstraintId>& obstacles() const { return obstacles_; }  // after a no: the dsds

 private:
  struct Choice {
    size_t class_index = 0;
    size_t user_index = 0;  // within that class
    RoleId role = 0;
  };

  void start();
  Answer verdict(bool found);
  bool cover(RoleMask covered, RoleMask undecided);
  bool choose(Choice choice, RoleMask covered, RoleMask undecided);
  std::optional<ConstraintId> dsd_against(Choice choice) const;
  size_t users_to_try(size_t class_index) const;
  bool spend();

  const Policy& policy_;
  ConstraintId id_;
  const Constraint& dcd_;
  const std::vector<bool>& never_active_;
  WorkBudget& budget_;
  WorkBudget own_budget_{0};
  std::span<const CandidateClass> classes_;
  std::vector<Choice> choices_;
  std::set<ConstraintId> obstacles_;
};

RoleMask mask_towards(const Policy& policy, RoleId role, ConstraintId constraint);

}  // namespace rbac::ctl
