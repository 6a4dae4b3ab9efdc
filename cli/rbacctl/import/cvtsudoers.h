#pragma once

// sudoers, as parsed by sudo's own cvtsudoers.

#include "cli/rbacctl/import/sudoers_text.h"
#include "common/io/protocol/message.h"

namespace rbac::ctl::sudoers {

struct Rule {
  size_t statement = 0;
  Json users;
  Json command_specs = Json::array();  // for all of its hosts
};

struct Sudoers {
  std::vector<Statement> statements;
  std::vector<Rule> rules;
  Json defaults;
  Json user_aliases;
  Json command_aliases;
};

// Fails unless cvtsudoers parses our statements just as it parses the original files, apart from
// the lists of users that we replace.
Result<Sudoers> read_sudoers(const std::filesystem::path& file);

}  // namespace rbac::ctl::sudoers
