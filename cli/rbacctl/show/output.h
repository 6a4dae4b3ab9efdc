#pragma once

#include <map>
#include <string_view>

#include "cli/rbacctl/shared/policy_summary.h"

namespace rbac::ctl {

// Prints named entries of fields, as text or as one JSON object. It prints as it goes, since
// a large policy's answer can be many times the size of the policy.
class ShowOutput {
 public:
  explicit ShowOutput(bool json) : json_(json) {}

  void entry(const std::string& name);
  void text(std::string_view key, const std::string& value);
  void number(std::string_view key, uint32_t value);
  void flag(std::string_view key, bool value);
  void list(std::string_view key, const Names& values);
  void users_with_roles(std::string_view key, const std::map<std::string, Names>& roles_by_user);
  void add(const Policy& policy, const Constraint& constraint);  // a whole entry
  void finish() const;  // JSON is left without a final newline

 private:
  void items(const ItemCondition& condition);
  void field(std::string_view key, const std::string& shown);

  bool json_;
  size_t entries_ = 0;
  size_t fields_ = 0;  // of the last entry
};

}  // namespace rbac::ctl
