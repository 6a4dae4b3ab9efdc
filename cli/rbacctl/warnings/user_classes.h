#pragma once

// Users grouped into classes by their roles, so that the warnings check each class once.

#include <map>

#include "cli/rbacctl/shared/policy_summary.h"
#include "cli/rbacctl/warnings/completion_search.h"
#include "cli/rbacctl/warnings/warnings.h"
#include "common/logic/engine/engine.h"

namespace rbac::ctl {

// Any number of users, of whom the first few are named.
struct NamedUsers {
  Names first;
  size_t count = 0;

  void add(const NamedUsers& others);
  std::string in_words() const { return abbreviated_list(first, count); }
};

struct UserClass {
  NamedUsers users;
  Eligibility eligibility;
  std::vector<RoleId> authorized;
};

struct UserClasses {
  std::vector<UserClass> classes;
  std::vector<RoleId> of_unknown_groups;  // sorted; anyone might be authorized for these
  // By constraint: the roles that count towards it, and the classes authorized for any of those.
  std::vector<std::vector<RoleId>> counted_roles;
  std::vector<std::vector<size_t>> authorized_classes;

  UserClasses(const Policy& policy, const Population& population, const BrokenScds& broken_scds);

  // Those of the sorted roles that count towards the constraint.
  std::vector<RoleId> counted(ConstraintId id, std::span<const RoleId> roles) const;

  // All who might activate a role that counts towards the constraint.
  std::vector<CandidateClass> candidates(ConstraintId id) const;
};

}  // namespace rbac::ctl
