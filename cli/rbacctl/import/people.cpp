#include "cli/rbacctl/import/people.h"

#include <fmt/core.h>

#include <algorithm>

#include "common/io/nss/name_service.h"

namespace rbac::ctl::sudoers {
namespace {

constexpr uid_t kFirstPersonalUid = 1000;

bool is_service(const Account& account) {
  return account.uid < kFirstPersonalUid || account.shell.ends_with("/nologin") ||
         account.shell.ends_with("/false");
}

bool is_nobody(const Audience& audience) {
  return audience.today.empty() && !audience.has_groups && !audience.unknown;
}

}  // namespace

std::string lower_case(std::string text) {
  for (char& c : text) c = c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
  return text;
}

bool Audience::meets_today(const Audience& other) const {
  if (is_nobody(*this) || is_nobody(other)) return false;
  return unknown || other.unknown ||
         std::ranges::any_of(today, [&](const auto& user) { return other.today.contains(user); });
}

bool Audience::could_ever_meet(const Audience& other) const {
  if (is_nobody(*this) || is_nobody(other)) return false;
  return has_groups || other.has_groups || meets_today(other);
}

Result<People> People::list() {
  People people;
  const auto listed = for_each_account([&](std::string_view name, gid_t gid) {
    people.by_primary_group_.emplace(gid, name);
    people.by_lower_case_.emplace(lower_case(std::string(name)), name);
  });
  if (!listed) return listed.error();
  return people;
}

Result<People::Users> People::users_in(const std::string& group) {
  if (const auto known = groups_.find(group); known != groups_.end()) return known->second;
  const Group found = NameService().find_group(group);
  if (!found.failure.empty()) return Error{found.failure};
  Users& users = groups_[group];
  if (!found.gids.empty()) users.emplace(found.members.begin(), found.members.end());
  for (const gid_t gid : found.gids) {
    const auto [first, last] = by_primary_group_.equal_range(gid);
    for (auto account = first; account != last; ++account) users->insert(account->second);
  }
  return users;
}

Result<Audience> People::audience(const std::vector<Item>& users) {
  Audience audience;
  for (const Item& item : users) {
    if (item.negated) continue;
    if (item.kind == "usergroup") {
      const auto members = users_in(item.name);
      if (!members) return members.error();
      audience.has_groups = true;
      // A group unknown here is empty here, unless sudo finds it under another case.
      audience.unknown |= !*members && lower_case(item.name) != item.name;
      for (const auto& user : members->value_or(std::set<std::string>())) {
        audience.today.insert(lower_case(user));
      }
    } else if (item.kind == "username" && item.name != "ALL") {
      audience.today.insert(lower_case(item.name));
    } else {
      audience.unknown = true;
    }
  }
  audience.today.erase("root");
  return audience;
}

// sudo ignores the case of names, and a policy does not.
Result<std::string> People::other_spelling(const Item& item) {
  const std::string lower = lower_case(item.name);
  if (item.kind == "username") {
    const auto [first, last] = by_lower_case_.equal_range(lower);
    for (auto account = first; account != last; ++account) {
      if (account->second != item.name) return account->second;
    }
    const auto found = find_account(lower);
    if (!found) return found.error();
    return *found && (*found)->name != item.name ? (*found)->name : "";
  }
  const Group found = NameService().find_group(lower);
  if (!found.failure.empty()) return Error{found.failure};
  return !found.gids.empty() && found.name != item.name ? found.name : "";
}

Result<std::string> People::objection(const std::vector<Item>& users, const Members& members) {
  for (const Item& item : users) {
    const auto other = other_spelling(item);
    if (!other) return other.error();
    if (!other->empty())
      return "sudo treats " + item.name + " as " + *other + ", but rbacd is case-sensitive";
  }
  for (const std::string& member : members) {
    const bool is_group = member.starts_with('%');
    const Result<Users> names = is_group ? users_in(member.substr(1)) : Users(std::set{member});
    if (!names) return names.error();
    for (const std::string& name : names->value_or(std::set<std::string>())) {
      const auto account = find_account(name);
      if (!account) return account.error();
      if (!*account || !is_service(**account) || (is_group && (*account)->uid == 0)) continue;
      return fmt::format("{}{} is a system account, whose jobs have no login to hold a role", name,
                         is_group ? ", in " + member + "," : "");
    }
  }
  return std::string();
}

}  // namespace rbac::ctl::sudoers
