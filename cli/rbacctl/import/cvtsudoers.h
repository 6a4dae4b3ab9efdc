#pragma once

// What sudoers means, in the words of sudo's own parser.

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

// Fails unless cvtsudoers confirms that the statements, with other users in their rules, say all
// that the files say.
Result<Sudoers> read_sudoers(const std::filesystem::path& file);

}  // namespace rbac::ctl::sudoers
