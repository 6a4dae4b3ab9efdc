#pragma once

// The static definitions with their item conditions, read literally and tried by brute force.

#include "tests/model/model.h"

namespace rbac::model {

struct StaticModel {
  const Definitions& policy;
  const Constraint& constraint;

  Roles held_by(const std::string& user) const;
  bool items_hold(const Roles& roles) const;

  // For every kind but type III. `all` is what each user holds.
  bool violates(const Roles& holder, const std::vector<Roles>& all) const;

  bool is_full_team(const std::vector<Roles>& members) const;
  size_t fewest_left_over(std::vector<Roles> holders) const;
};

}  // namespace rbac::model
