#include "tests/model/history_members.h"

namespace rbac::model {
namespace {

Roles assigned_with_groups(const PossibleState& state, const std::string& user) {
  Roles roles = assigned_without_groups(state, user);
  for (RoleId id = 0; id < state.policy->roles.size(); ++id) {
    for (const std::string& group : state.policy->roles[id].groups) {
      if (state.groups.contains(group) && state.groups.at(group).contains(user)) roles.insert(id);
    }
  }
  return roles;
}

bool gives(const Definitions& policy, const Roles& assigned, const std::string& name) {
  const auto role = find_role(policy, name);
  return role && with_juniors(policy, assigned).contains(*role);
}

// The users and the groups of the role, and of each that inherits it.
std::vector<std::vector<std::string>> members_of(const Definitions& policy,
                                                 const std::string& name) {
  std::vector<std::vector<std::string>> members;
  for (RoleId id = 0; id < policy.roles.size(); ++id) {
    if (gives(policy, {id}, name))
      members.insert(members.end(), {policy.roles[id].users, policy.roles[id].groups});
  }
  return members;
}

}  // namespace

Roles assigned_without_groups(const PossibleState& state, const std::string& user) {
  Roles roles;
  for (RoleId id = 0; id < state.policy->roles.size(); ++id) {
    if (std::ranges::count(state.policy->roles[id].users, user) != 0) roles.insert(id);
  }
  for (const Assignment& one : state.policy->assignments) {
    if (one.user == user && one.from.value_or(WallTime::min()) <= state.date &&
        state.date < one.until.value_or(WallTime::max()))
      roles.insert(one.roles.begin(), one.roles.end());
  }
  return roles;
}

Roles assigned_to(const PossibleState& state, const std::string& user) {
  return state.is_directory_down ? assigned_without_groups(state, user)
                                 : assigned_with_groups(state, user);
}

bool is_authorized(const PossibleState& state, const std::string& user, const std::string& role) {
  return gives(*state.policy, assigned_with_groups(state, user), role);
}

bool may_keep(const PossibleState& state, const Definitions& old_policy, const std::string& user,
              const std::string& role) {
  return gives(*state.policy, assigned_to(state, user), role) ||
         (is_authorized(state, user, role) &&
          members_of(old_policy, role) == members_of(*state.policy, role));
}

}  // namespace rbac::model
