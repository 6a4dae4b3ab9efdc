#pragma once

// sudoers as it is written. cvtsudoers omits a rule's file and line, and some of its options, so
// rules are copied as text, with only their lists of users replaced.

#include <filesystem>
#include <string>
#include <vector>

#include "common/data/base/result.h"

namespace rbac::ctl::sudoers {

// One line, with the lines that continue it.
struct Statement {
  std::string text;      // without the last newline
  std::string where;     // file:line
  size_t users_end = 0;  // of a rule's list of users; 0 for anything else

  bool is_rule() const { return users_end != 0; }
  std::string for_role(const std::string& role) const {
    // After a name in quotes, sudo needs no space before the hosts.
    const std::string rest = text.substr(users_end);
    const bool needs_space = text[users_end - 1] == '"' && rest.find_first_of(" \t") != 0;
    return "%:" + role + (needs_space ? " " : "") + rest;
  }
};

// In the order in which sudo reads them. Each include becomes a comment, followed by its content.
Result<std::vector<Statement>> read_statements(const std::filesystem::path& file);

}  // namespace rbac::ctl::sudoers
