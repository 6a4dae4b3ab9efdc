#pragma once

// The accounts that a rule's users and groups refer to, according to this machine's NSS.

#include <sys/types.h>

#include <map>
#include <optional>

#include "cli/rbacctl/import/lists.h"

namespace rbac::ctl::sudoers {

// A superset of the users that a rule matches. root is left out, since no rule can restrict root.
struct MatchedUsers {
  std::set<std::string> current;
  bool has_groups = false;
  bool unknown = false;  // could be anyone

  bool overlaps_now(const MatchedUsers& other) const;
  bool could_overlap(const MatchedUsers& other) const;
};

class Accounts {
 public:
  static Result<Accounts> list();

  // Fails only when NSS does.
  Result<MatchedUsers> matched_users(const std::vector<Item>& users);

  // Why a role cannot replace the rule for these users; empty if it can.
  Result<std::string> why_no_role(const std::vector<Item>& users, const Members& members);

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
