#include "cli/rbacctl/import/lists.h"

#include <algorithm>

#include "common/io/loader/names.h"

namespace rbac::ctl::sudoers {
namespace {

// Aliases that each name the next twice would double the list at every level.
constexpr size_t kLongestList = 100'000;
constexpr size_t kDeepestAlias = 128;

Item to_item(const Json& entry) {
  Item item{.negated = entry.value("negated", false)};
  for (const auto& field : entry.items()) {
    if (field.key() == "negated" || field.key().starts_with("sha")) continue;
    item.kind = field.key();
    item.name = field.value().is_string() ? field.value().get<std::string>() : field.value().dump();
  }
  return item;
}

void flatten_into(std::vector<Item>& items, const Json& list, const Json& aliases, bool negated,
                  std::set<std::string>& open_aliases) {
  for (const Json& entry : list) {
    Item item = to_item(entry);
    item.negated = item.negated != negated;
    if (item.kind.ends_with("alias") && aliases.contains(item.name) &&
        items.size() < kLongestList && open_aliases.size() < kDeepestAlias &&
        open_aliases.insert(item.name).second) {
      flatten_into(items, aliases.at(item.name), aliases, item.negated, open_aliases);
      open_aliases.erase(item.name);
    } else {
      items.push_back(std::move(item));
    }
  }
}

Result<std::string> to_member(const Item& item) {
  if (item.kind == "useralias") {
    return Error{"the alias " + item.name + " is undefined, includes itself or is too large"};
  }
  if (item.kind == "netgroup") return Error{"a policy cannot name the netgroup +" + item.name};
  if (item.kind.starts_with("nonunix")) return Error{"it already uses a group plugin"};
  if (item.kind != "username" && item.kind != "usergroup") {
    return Error{"a policy names users and groups, not ids such as #" + item.name};
  }
  const bool is_user = item.kind == "username";
  if (is_user && item.name == "ALL") return Error{"a role cannot have ALL users as its members"};
  std::string member = is_user ? item.name : "%" + item.name;
  if (!loader::member_flaw(member).empty() || (is_user && member.starts_with('%'))) {
    return Error{"one of its names cannot be written in a policy"};
  }
  return member;
}

// The program's file name, or empty if the command can match several. sudo treats two paths as one
// program when they end in the same name and lead to the same file.
std::string_view program_name(const Item& command) {
  const std::string_view path = std::string_view(command.name).substr(0, command.name.find(' '));
  const std::string_view name = path.substr(path.rfind('/') + 1);
  const bool pattern = path.starts_with('^') || name.find_first_of("*?[\\") != name.npos;
  return command.kind != "command" || path == "ALL" || pattern ? "" : name;
}

}  // namespace

std::vector<Item> flatten(const Json& list, const Json& aliases) {
  std::vector<Item> items;
  std::set<std::string> open_aliases;
  flatten_into(items, list, aliases, false, open_aliases);
  return items;
}

Result<Members> exact_members(const std::vector<Item>& users) {
  const auto is_group = [](const std::string& member) { return member.starts_with('%'); };
  Members members;
  for (const Item& item : users) {
    if (item.negated && members.empty()) continue;
    const auto member = to_member(item);
    if (!member) return member.error();
    if (!item.negated) {
      members.insert(*member);
    } else if (is_group(*member) || std::ranges::any_of(members, is_group)) {
      return Error{"a role's members cannot leave out " + *member};
    } else {
      members.erase(*member);
    }
  }
  if (members.empty()) return Error{"it applies to no one"};
  return members;
}

bool commands_overlap(const Item& a, const Item& b) {
  const std::string_view first = program_name(a);
  const std::string_view second = program_name(b);
  // A path may hold a space, so a name can also stand in what looks like the arguments.
  return first.empty() || second.empty() || first == second ||
         a.name.find("/" + std::string(second)) != std::string::npos ||
         b.name.find("/" + std::string(first)) != std::string::npos;
}

}  // namespace rbac::ctl::sudoers
