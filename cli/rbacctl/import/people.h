#pragma once

// Who stands behind the names in a rule, as this machine's NSS has it today.

#include <sys/types.h>

#include <map>
#include <optional>

#include "cli/rbacctl/import/lists.h"

namespace rbac::ctl::sudoers {

// All whom a rule may match, and perhaps more. root is left out, as nothing is kept from root.
struct Audience {
  std::set<std::string> today;
  bool has_groups = false;
  bool unknown = false;  // could be anyone

  bool meets_today(const Audience& other) const;
  bool could_ever_meet(const Audience& other) const;
};

class People {
 public:
  static Result<People> list();

  // Fails only when NSS does.
  Result<Audience> audience(const std::vector<Item>& users);

  // Why a role would not serve these users as the rule does; empty if it would.
  Result<std::string> objection(const std::vector<Item>& users, const Members& members);

 private:
  using Users = std::optional<std::set<std::string>>;  // nothing for an unknown group

  Result<Users> users_in(const std::string& group);
  Result<std::string> other_spelling(const Item& item);

  std::multimap<gid_t, std::string> by_primary_group_;
  std::multimap<std::string, std::string> by_lower_case_;
  std::map<std::string, Users> groups_;
};

std::string lower_case(std::string text);

}  // namespace rbac::ctl::sudoers
