#include "daemon/commands/separation.h"

#include <algorithm>

#include "common/logic/engine/constraint_rule.h"
#include "daemon/roles/fleet_roles.h"

namespace rbac::daemon {
namespace {

RoleMask mask_of_role(const Policy& policy, std::optional<RoleId> role, ConstraintId id) {
  if (!role) return 0;
  const auto all = policy.contributions(*role);
  const auto found = std::ranges::find(all, id, &Contribution::constraint);
  return found == all.end() ? 0 : found->mask;
}

RoleMask requested_mask(const LiveRoles& live_roles, const Session& session, ConstraintId id) {
  const Policy& policy = live_roles.policy();
  const Constraint& constraint = policy.constraint(id);
  RoleMask mask = 0;
  for (const Request request : live_roles.engine().requests_of_user(session.user)) {
    if (constraint.per == Per::kUser || request.session == session.id)
      mask |= mask_of_role(policy, request.role, id);
  }
  if (constraint.across != Across::kFleet) return mask;
  for (const fleet::Entry* entry : requests_elsewhere(live_roles)) {
    if (entry->name.user == session.user)
      mask |= mask_of_role(policy, policy.find_role(entry->name.role), id);
  }
  return mask;
}

// The commands whose roles add to `mask`.
std::vector<std::string> add_commands(const Policy& policy, const Commands& commands,
                                      const Session& session, ConstraintId id, RoleMask& mask) {
  const Constraint& constraint = policy.constraint(id);
  const RoleMask requested = mask;
  std::vector<std::string> labels;
  const auto adds = [&](const std::string& role) {
    return mask_of_role(policy, policy.find_role(role), id) & ~requested;
  };
  for (const auto& [number, command] : commands.all()) {
    if (command.has_ended() || command.user != session.user ||
        (constraint.per == Per::kSession && command.session != session.id))
      continue;
    RoleMask more = 0;
    for (const std::string& role : command.held_roles) more |= adds(role);
    // It may have ended only a moment ago.
    if (more == 0 || !find_remaining(command.processes)) continue;
    mask |= more;
    labels.push_back(command_label(command));
  }
  for (const RemoteCommand& command : commands.elsewhere()) {
    if (command.ended_serial != 0 || command.user != session.user || constraint.per != Per::kUser ||
        constraint.across != Across::kFleet)
      continue;
    RoleMask more = 0;
    for (const std::string& role : command.held_roles) more |= adds(role);
    mask |= more;
    if (more != 0)
      labels.push_back("command " + std::to_string(command.id) + " on " + command.host);
  }
  return labels;
}

}  // namespace

std::optional<Objection> judge_against_commands(const LiveRoles& live_roles,
                                                const Commands& commands, SessionId session,
                                                std::span<const RoleId> roles) {
  if (commands.all().empty() && commands.elsewhere().empty()) return std::nullopt;
  const Policy& policy = live_roles.policy();
  const Session& asker = *live_roles.sessions().find(session);
  std::map<ConstraintId, RoleMask> asked;
  for (const RoleId role : roles) {
    for (const auto& [id, mask] : policy.contributions(role)) {
      if (policy.constraint(id).kind == Kind::kDsd) asked[id] |= mask;
    }
  }
  for (const auto& [id, own] : asked) {
    const ConstraintRule rule(policy.constraint(id));
    const RoleMask requested = own | requested_mask(live_roles, asker, id);
    RoleMask mask = requested;
    const auto labels = add_commands(policy, commands, asker, id, mask);
    if (rule.separates(mask) || !rule.separates(requested)) continue;
    return Objection{prose_list(policy.names(roles)) + " is refused: constraint " +
                         policy.constraint(id).name + " keeps it apart from " +
                         prose_list(policy.names(policy.roles_in(id, mask & ~requested))) +
                         ", which is still in use by " + prose_list(labels) +
                         "\nAsk again once that has ended. To list yours: rbacctl commands",
                     id};
  }
  return std::nullopt;
}

}  // namespace rbac::daemon
