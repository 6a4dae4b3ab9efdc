#include "common/io/population/population.h"

#include <algorithm>
#include <numeric>
#include <tuple>

#include "common/data/base/sort_key.h"
#include "common/data/base/sort_unique.h"

namespace rbac {
namespace {

// Sorted names, at least one, who all have a role.
struct MemberList {
  MemberList(std::span<const std::string> sorted, RoleId of)
      : first(sorted.front()), role(of), names(sorted) {}

  SortKey first;
  RoleId role;
  std::span<const std::string> names;
};

Population merge_lists(std::vector<MemberList> lists) {
  const auto comes_later = [](const MemberList& a, const MemberList& b) {
    return std::tie(a.first, a.role) > std::tie(b.first, b.role);
  };
  size_t most = 0;
  for (const MemberList& list : lists) most += list.names.size();
  Population population;
  population.users.reserve(most);
  population.assigned.reserve(most);
  std::ranges::make_heap(lists, comes_later);
  while (!lists.empty()) {
    std::ranges::pop_heap(lists, comes_later);
    MemberList& next = lists.back();
    if (population.users.empty() || population.users.back() != next.first.text()) {
      population.users.emplace_back(next.first.text());
      population.assigned.emplace_back();
    }
    std::vector<RoleId>& assigned = population.assigned.back();
    if (assigned.empty() || assigned.back() != next.role) assigned.push_back(next.role);
    if (next.names.size() == 1) {
      lists.pop_back();
    } else {
      next = MemberList(next.names.subspan(1), next.role);
      std::ranges::push_heap(lists, comes_later);
    }
  }
  return population;
}

std::vector<std::string> all_members(const MemberLookup& lookup, const Group& group) {
  std::vector<std::string> users = group.members;
  const Result<PrimaryMembers>& primary = lookup.primary_members();
  for (const gid_t gid : group.gids) {
    if (primary && primary->contains(gid))
      users.insert(users.end(), primary->at(gid).begin(), primary->at(gid).end());
  }
  sort_unique(users);
  return users;
}

// By name, as the policy and the groups list them.
Population listed_population(const MemberLookup& lookup, const std::vector<RoleId>& roles) {
  std::map<std::string_view, std::vector<std::string>> members;  // by group
  std::vector<MemberList> lists;
  std::vector<std::string> unknown_groups;
  std::map<RoleId, std::string> failures;
  for (const RoleId id : roles) {
    const Role& role = lookup.policy().role(id);
    if (!role.users.empty()) lists.emplace_back(role.users, id);
    for (const std::string& name : role.groups) {
      const Group& group = lookup.group(name);
      if (const auto doubt = doubt_about(name, group)) {
        if (doubt->kind == GroupDoubt::Kind::kUnknownGroup) unknown_groups.push_back(name);
        if (doubt->kind == GroupDoubt::Kind::kFailed) failures.emplace(id, doubt->in_words());
      } else if (const auto& primary = lookup.primary_members(); !primary) {
        failures.emplace(id, "the accounts could not be listed: " + primary.error().message);
      }
      const auto [users, is_new] = members.try_emplace(name);
      if (is_new) users->second = all_members(lookup, group);
      if (!users->second.empty()) lists.emplace_back(users->second, id);
    }
  }
  Population population = merge_lists(std::move(lists));
  sort_unique(unknown_groups);
  population.unknown_groups = std::move(unknown_groups);
  population.failures = std::move(failures);
  return population;
}

// A directory may know a listed user under another spelling, or as a member whom it does not list.
void ask_about_listed_users(const MemberLookup& lookup, const std::vector<RoleId>& roles,
                            Population& population) {
  const Policy& policy = lookup.policy();
  std::vector<RoleId> by_directory;
  for (const RoleId role : roles) {
    for (const std::string& name : policy.role(role).groups) {
      if (lookup.group(name).is_in_a_directory()) by_directory.push_back(role);
    }
  }
  if (by_directory.empty() && !lookup.names().has_account_directory()) return;
  std::set<std::string_view> listed;
  for (const RoleId role : roles) {
    for (const std::string& name : policy.role(role).users) {
      if (!by_directory.empty() || PolicyMembers::may_be_another_spelling(name))
        listed.insert(name);
    }
  }
  const auto note_failure = [&](const std::vector<RoleId>& doubted, const std::string& why) {
    for (const RoleId role : doubted) {
      if (std::ranges::binary_search(roles, role)) population.failures.emplace(role, why);
    }
  };
  for (const std::string_view name : listed) {
    const auto user = lookup.resolve(std::string(name));
    if (!user) {
      note_failure(policy.assigned_roles(name, {}), user.error().message);
      continue;
    }
    const UserRoles found =
        by_directory.empty() ? lookup.roles_by_name(*user) : lookup.roles_of(*user);
    for (const GroupDoubt& doubt : found.doubts) {
      if (doubt.kind == GroupDoubt::Kind::kFailed)
        note_failure(policy.assigned_roles("", {&doubt.group, 1}), doubt.in_words());
    }
    population.merge(*user, found.assigned);
  }
}

Population population_of(const MemberLookup& lookup, const std::vector<RoleId>& roles) {
  Population population = listed_population(lookup, roles);
  for (const auto& [alias, name] : lookup.names().local_aliases()) {
    if (std::ranges::binary_search(population.users, alias))
      population.merge({{.name = name}, {alias}}, {});
  }
  ask_about_listed_users(lookup, roles, population);
  return population;
}

}  // namespace

std::vector<RoleId>& Population::roles_of(const std::string& user) {
  const auto place = std::ranges::lower_bound(users, user);
  const auto index = place - users.begin();
  if (place == users.end() || *place != user) {
    users.insert(place, user);
    assigned.emplace(assigned.begin() + index);
  }
  return assigned[index];
}

void Population::merge(const User& user, std::span<const RoleId> roles) {
  std::vector<RoleId> all(roles.begin(), roles.end());
  for (const std::string& name : user.names) {
    const auto place = std::ranges::lower_bound(users, name);
    if (name == user.account.name || place == users.end() || *place != name) continue;
    const auto its_roles = assigned.begin() + (place - users.begin());
    all.insert(all.end(), its_roles->begin(), its_roles->end());
    assigned.erase(its_roles);
    users.erase(place);
    aliases[name] = user.account.name;
  }
  std::vector<RoleId>& own = roles_of(user.account.name);
  own.insert(own.end(), all.begin(), all.end());
  sort_unique(own);
}

Population find_population(const MemberLookup& lookup) {
  std::vector<RoleId> roles(lookup.policy().roles().size());
  std::iota(roles.begin(), roles.end(), 0);
  return population_of(lookup, roles);
}

Population find_population(const MemberLookup& lookup, ConstraintId constraint) {
  return population_of(lookup, lookup.policy().roles_that_count_towards(constraint));
}

Result<Population> find_population(const Policy& policy) {
  const PolicyMembers members(policy);
  Population population = find_population(MemberLookup(members));
  if (!population.failures.empty()) return Error{population.failures.begin()->second};
  return population;
}

Result<UserRoles> find_assigned_roles(const MemberLookup& lookup, const std::string& user) {
  const auto found = lookup.resolve(user);
  if (!found) return found.error();
  UserRoles roles = lookup.roles_of(*found);
  for (const GroupDoubt& doubt : roles.doubts) {
    if (doubt.kind != GroupDoubt::Kind::kUnknownGroup) return Error{doubt.in_words()};
  }
  return roles;
}

}  // namespace rbac
