#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "common/data/policy/definitions.h"

namespace rbac {

// From a user's or group's name to the roles that list it: a hash table in two flat arrays,
// because a node for each of a million members costs more than parsing them does.
class MemberIndex {
 public:
  using Members = std::vector<std::string> Role::*;

  // `roles` must outlive the index, unchanged.
  MemberIndex(const std::vector<Role>& roles, Members members);

  bool empty() const { return entries_.empty(); }
  void append_roles_of(std::string_view member, std::vector<RoleId>& out) const;

 private:
  struct Entry {
    RoleId role = 0;
    uint32_t position = 0;  // in that role's list of members
  };

  uint32_t bucket_of(std::string_view member) const;

  const std::vector<Role>& roles_;
  Members members_;
  std::vector<Entry> entries_;    // grouped by bucket
  std::vector<uint32_t> starts_;  // of each bucket in entries_, then the end of the last
};

}  // namespace rbac
