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
    // At first sight of the roster, what is active already is no news.
    if (was != entry.state() && (before != nullptr || entry.state() == State::kWaiting))
      changes.push_back({entry, was, entry.state()});
  }
  return changes;
}

// Without the latest error, in brackets, which changes at every try.
std::string_view gist_of(std::string_view obstacle) {
  return obstacle.substr(0, obstacle.find(" ("));
}

}  // namespace

void follow_fleet(Tracker& tracker, FleetWord word) {
  std::map<Request, std::vector<Partner>> former_partners;
  for (const Request request : tracker.fleet_word().cleared) {
    if (!word.cleared.contains(request) && tracker.engine().state(request) == State::kActive)
      former_partners[request] = tracker.partners_of(request);
  }
  Event event{.kind = Event::Kind::kFleet,
              .new_obstacle = gist_of(word.obstacle) != gist_of(tracker.fleet_word().obstacle)};
  if (word.agreed && word.agreed != tracker.fleet_word().agreed)
    event.in_fleet = changes_between(tracker.fleet_word().agreed.get(), *word.agreed);
  tracker.set_fleet_word(std::move(word));
  const Moment moment = now();
  for (const Change& change : tracker.activations_to_change().clear(tracker.fleet_word().cleared, moment)) {
    RoleChange& described = event.changes.emplace_back(tracker.describe(change, moment));
    if (change.after == State::kWaiting) described.partners = former_partners[change.request];
  }
  if (event.new_obstacle || !event.changes.empty() || !event.in_fleet.empty()) tracker.publish(event);
}

std::vector<const fleet::Entry*> requests_elsewhere(const Tracker& tracker) {
  std::vector<const fleet::Entry*> entries;
  if (!tracker.fleet_word().agreed) return entries;
  for (const fleet::Entry& entry : tracker.fleet_word().agreed->roster().entries) {
    if (entry.name.host != tracker.host() && tracker.policy().find_role(entry.name.role)) entries.push_back(&entry);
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

std::optional<Objection> foresee_fleet(const Tracker& tracker, SessionId session,
                                                std::span<const RoleId> roles) {
  for (const RoleId role : roles) {
    if (!tracker.policy().shared_constraint_of(role)) continue;
    if (!tracker.fleet_word().obstacle.empty()) return refusal_for(tracker.policy(), role, tracker.fleet_word().obstacle);
    return tracker.fleet_word().expected ? tracker.fleet_word().expected->judge(tracker.fleet_name({session, role}), roles)
                          : std::nullopt;
  }
  return std::nullopt;
}

}  // namespace rbac::daemon
