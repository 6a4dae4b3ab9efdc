#pragma once

// Which rules can be translated to a role with no change in what anyone may do.

#include "cli/rbacctl/import/cvtsudoers.h"
#include "cli/rbacctl/import/lists.h"

namespace rbac::ctl::sudoers {

struct PlannedRole {
  std::string name;
  Members members;
  std::vector<std::string> sources;  // file:line
  bool authenticate = false;
};

struct Decision {
  size_t statement = 0;
  std::string role;  // empty if the rule stays as it is
  std::string why_not;
};

struct Plan {
  std::vector<PlannedRole> roles;
  std::vector<Decision> decisions;  // one for each rule, in order
};

Result<Plan> make_plan(const Sudoers& sudoers);

// Whether sudoers loads rbac_group.so already. An error if its settings rule out roles.
Result<bool> has_plugin(const Sudoers& sudoers);

}  // namespace rbac::ctl::sudoers
