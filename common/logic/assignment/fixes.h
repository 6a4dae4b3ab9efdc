#pragma once

// Small changes to one user's roles that end a violation.

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "common/logic/assignment/verdict.h"

namespace rbac::assignment {

struct Judgement {
  ConstraintRule rule;
  MaskCounts classes;
  ClassVerdict verdict;
};
using Judgements = std::map<ConstraintId, Judgement>;  // of every static constraint

struct Violator {
  std::string name;
  std::vector<RoleId> assigned;
  std::vector<std::string> groups;  // sorted
};

struct Change {
  std::vector<RoleId> give;        // add the user to these roles' members
  std::vector<RoleId> take;        // remove the user from these roles' members
  std::vector<std::string> leave;  // remove the user from these groups
};

struct Fixes {
  std::vector<Change> changes;          // each is enough by itself
  std::vector<ConstraintId> obstacles;  // other constraints that ruled out a fix
};

class FixFinder {
 public:
  // Both must outlive the FixFinder.
  FixFinder(const Policy& policy, const Judgements& judgements)
      : policy_(policy), judgements_(judgements) {}

  // Finds at most one change that adds roles and one that removes some. Each ends this user's
  // violation, makes no one else a violator, and harms no other constraint as far as can be told
  // without the solver.
  Fixes find_fixes(ConstraintId id, const Violator& user);

 private:
  std::vector<RoleId> roles_after(const Violator& user, const Change& change) const;
  std::optional<ClassVerdict> verdict_after(ConstraintId id, MaskCounts classes, RoleMask from,
                                            RoleMask to);
  bool ends_violation(ConstraintId id, RoleMask from, RoleMask to);
  bool harms(ConstraintId id, RoleMask from, RoleMask to);
  void try_edits(ConstraintId id, const Violator& user, const std::vector<Change>& edits,
                 Fixes& fixes);

  const Policy& policy_;
  const Judgements& judgements_;
  WorkBudget trials_{5'000};  // for all constraints together, so that a report stays quick
};

}  // namespace rbac::assignment
