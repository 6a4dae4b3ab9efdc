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
  std::vector<ConstraintId> obstacles;  // which ruled out changes that would have served
};

class FixFinder {
 public:
  // Both must outlive the mender.
  FixFinder(const Policy& policy, const Judgements& judgements)
      : policy_(policy), judgements_(judgements) {}

  // At most one change that gives and one that takes. Each clears this user, makes no one else a
  // violator, and harms no other constraint as far as that can be told without the solver.
  Fixes mend(ConstraintId id, const Violator& user);

 private:
  std::vector<RoleId> roles_after(const Violator& user, const Change& change) const;
  std::optional<ClassVerdict> trial(ConstraintId id, MaskCounts classes, RoleMask from,
                                    RoleMask to);
  bool clears(ConstraintId id, RoleMask from, RoleMask to);
  bool harms(ConstraintId id, RoleMask from, RoleMask to);
  void try_edits(ConstraintId id, const Violator& user, const std::vector<Change>& edits,
                 Fixes& mends);

  const Policy& policy_;
  const Judgements& judgements_;
  WorkBudget trials_{5'000};  // for all constraints together, so that a report stays quick
};

}  // namespace rbac::assignment
