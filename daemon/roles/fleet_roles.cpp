#include "daemon/roles/fleet_roles.h"

#include "daemon/base/clock.h"

namespace rbac::daemon {
namespace {

std::vector<FleetChange> changes_between(const fleet::View* before, const fleet::View& after) {
  std::vector<FleetChange> changes;
  if (before != nullptr) {
    for (const fleet::Entry& entry : before->roster().entries) {
      if (after.find(entry.name) == nullptr)
        changes.push_back({entry, entry.state(), State::kAbsent});
    }
  }
  for (const fleet::Entry& entry : after.roster().entries) {
    const fleet::Entry* earlier = before != nullptr ? before->find(entry.name) : nullptr;
    const State was = earlier != nullptr ? earlier->state() : State::kAbsent;
    // In the first roster that this host reads, roles that are already active are not changes.
    if (was != entry.state() && (before != nullptr || entry.state() == State::kWaiting))
      changes.push_back({entry, was, entry.state()});
  }
  return changes;
}

// The last error is in brackets, and changes at every try.
std::string_view without_last_error(std::string_view obstacle) {
  return obstacle.substr(0, obstacle.find(" ("));
}

}  // namespace

void apply_fleet_status(LiveRoles& live_roles, FleetStatus status) {
  std::map<Request, std::vector<Partner>> former_partners;
  for (const Request request : live_roles.fleet_status().fleet_allowed) {
    if (!status.fleet_allowed.contains(request) &&
        live_roles.engine().state(request) == State::kActive)
      former_partners[request] = live_roles.partners_of(request);
  }
  Event event{.kind = Event::Kind::kFleet,
              .new_obstacle = without_last_error(status.obstacle) !=
                              without_last_error(live_roles.fleet_status().obstacle)};
  if (status.agreed && status.agreed != live_roles.fleet_status().agreed)
    event.in_fleet = changes_between(live_roles.fleet_status().agreed.get(), *status.agreed);
  live_roles.set_fleet_status(std::move(status));
  const Moment moment = now();
  for (const Change& change : live_roles.activations_to_change().set_fleet_allowed(
           live_roles.fleet_status().fleet_allowed, moment)) {
    RoleChange& described = event.changes.emplace_back(live_roles.describe(change, moment));
    if (change.after == State::kWaiting) described.partners = former_partners[change.request];
  }
  if (event.new_obstacle || !event.changes.empty() || !event.in_fleet.empty())
    live_roles.publish(event);
}

std::vector<const fleet::Entry*> requests_elsewhere(const LiveRoles& live_roles) {
  std::vector<const fleet::Entry*> entries;
  if (!live_roles.fleet_status().agreed) return entries;
  for (const fleet::Entry& entry : live_roles.fleet_status().agreed->roster().entries) {
    if (entry.name.host != live_roles.host() && live_roles.policy().find_role(entry.name.role))
      entries.push_back(&entry);
  }
  return entries;
}

Objection refusal_for(const Policy& policy, RoleId fleet_role, const std::string& obstacle) {
  const auto shared = policy.shared_constraint_of(fleet_role);
  return {policy.role(fleet_role).name + " is refused: constraint " +
              policy.constraint(*shared).name + " is judged across the fleet, and " + obstacle +
              "\nTry again later, or ask an administrator to run: rbacctl status",
          shared};
}

std::optional<Objection> predict_fleet_refusal(const LiveRoles& live_roles, SessionId session,
                                               std::span<const RoleId> roles) {
  for (const RoleId role : roles) {
    if (!live_roles.policy().shared_constraint_of(role)) continue;
    if (!live_roles.fleet_status().obstacle.empty())
      return refusal_for(live_roles.policy(), role, live_roles.fleet_status().obstacle);
    return live_roles.fleet_status().expected ? live_roles.fleet_status().expected->judge(
                                                    live_roles.fleet_name({session, role}), roles)
                                              : std::nullopt;
  }
  return std::nullopt;
}

}  // namespace rbac::daemon
