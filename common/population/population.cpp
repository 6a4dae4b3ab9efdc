#include "common/population/population.h"

#include <algorithm>
#include <map>
#include <numeric>
#include <tuple>

#include "common/base/sort_key.h"
#include "common/base/sort_unique.h"
#include "common/os/nss.h"

namespace rbac {
namespace {

// Sorted, by the name of each group that NSS knows.
using GroupMembers = std::map<std::string_view, std::vector<std::string>>;

Result<GroupMembers> expand_groups(const std::vector<std::string_view>& names) {
  GroupMembers members;
  std::multimap<gid_t, std::vector<std::string>*> by_gid;
  for (const std::string_view name : names) {
    auto found = find_group(std::string(name));
    if (!found) return Error{"group '" + std::string(name) + "': " + found.error().message};
    std::optional<Group>& group = *found;
    // A directory may ignore case, but a login matches only the name as NSS spells it.
    if (!group || group->name != name) continue;
    members[name] = std::move(group->members);
    by_gid.emplace(group->gid, &members[name]);
  }
  if (members.empty()) return members;
  const auto listed = for_each_account([&](std::string_view user, gid_t primary) {
    const auto range = by_gid.equal_range(primary);
    for (auto it = range.first; it != range.second; ++it) it->second->emplace_back(user);
  });
  if (!listed) return listed.error();
  for (auto& [name, users] : members) sort_unique(users);
  return members;
}

// Sorted names, at least one, who all have a role.
struct Roster {
  Roster(std::span<const std::string> sorted, RoleId of)
      : first(sorted.front()), role(of), names(sorted) {}

  SortKey first;
  RoleId role;
  std::span<const std::string> names;
};

Population merge_rosters(std::vector<Roster> rosters) {
  const auto comes_later = [](const Roster& a, const Roster& b) {
    return std::tie(a.first, a.role) > std::tie(b.first, b.role);
  };
  size_t most = 0;
  for (const Roster& roster : rosters) most += roster.names.size();
  Population population;
  population.users.reserve(most);
  population.assigned.reserve(most);
  std::ranges::make_heap(rosters, comes_later);
  while (!rosters.empty()) {
    std::ranges::pop_heap(rosters, comes_later);
    Roster& next = rosters.back();
    if (population.users.empty() || population.users.back() != next.first.text()) {
      population.users.emplace_back(next.first.text());
      population.assigned.emplace_back();
    }
    std::vector<RoleId>& assigned = population.assigned.back();
    if (assigned.empty() || assigned.back() != next.role) assigned.push_back(next.role);
    if (next.names.size() == 1) {
      rosters.pop_back();
    } else {
      next = Roster(next.names.subspan(1), next.role);
      std::ranges::push_heap(rosters, comes_later);
    }
  }
  return population;
}

Result<Population> population_of(const Policy& policy, const std::vector<RoleId>& roles) {
  std::vector<std::string_view> groups;
  for (const RoleId role : roles) {
    groups.insert(groups.end(), policy.role(role).groups.begin(), policy.role(role).groups.end());
  }
  sort_unique(groups);
  const auto members = expand_groups(groups);
  if (!members) return members.error();

  std::vector<Roster> rosters;
  for (const RoleId role : roles) {
    if (!policy.role(role).users.empty()) rosters.emplace_back(policy.role(role).users, role);
    for (const std::string& group : policy.role(role).groups) {
      const auto found = members->find(group);
      if (found != members->end() && !found->second.empty())
        rosters.emplace_back(found->second, role);
    }
  }

  Population population = merge_rosters(std::move(rosters));
  for (const std::string_view group : groups) {
    if (!members->contains(group)) population.unknown_groups.emplace_back(group);
  }
  return population;
}

}  // namespace

Result<Population> find_population(const Policy& policy) {
  std::vector<RoleId> roles(policy.roles().size());
  std::iota(roles.begin(), roles.end(), 0);
  return population_of(policy, roles);
}

Result<Population> find_population(const Policy& policy, ConstraintId constraint) {
  std::vector<RoleId> roles;
  for (RoleId role = 0; role < policy.roles().size(); ++role) {
    if (std::ranges::binary_search(policy.contributions(role), constraint, {},
                                   &Contribution::constraint)) {
      roles.push_back(role);
    }
  }
  return population_of(policy, roles);
}

Result<std::vector<RoleId>> find_assigned_roles(const Policy& policy, const std::string& user) {
  if (!policy.names_groups()) return policy.assigned_roles(user, {});
  const auto found = find_account(user);
  if (!found) return found.error();
  const std::optional<Account>& account = *found;
  if (!account) return policy.assigned_roles(user, {});
  const auto groups = groups_of(*account);
  if (!groups) return groups.error();
  return policy.assigned_roles(user, *groups);
}

}  // namespace rbac
