#pragma once

// sudoers' lists of users and of commands, with their aliases expanded.

#include <set>

#include "common/io/protocol/message.h"

namespace rbac::ctl::sudoers {

struct Item {
  std::string kind;  // cvtsudoers' word: username, usergroup, netgroup, command...
  std::string name;
  bool negated = false;
};

// An alias that is undefined or includes itself stays in the list. The last item that matches
// decides.
std::vector<Item> flatten(const Json& list, const Json& aliases);

// Users, and groups after a %, as a role's `members`.
using Members = std::set<std::string>;

// The error says why no `members` can mean the same as the list.
Result<Members> exact_members(const std::vector<Item>& users);

// Whether one command line could match both.
bool commands_overlap(const Item& a, const Item& b);

}  // namespace rbac::ctl::sudoers
