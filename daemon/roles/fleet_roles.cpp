// The tracker's part in a fleet: it follows what the fleet says of this host's requests.

#include "daemon/base/clock.h"
#include "daemon/roles/live_roles.h"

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

fleet::Name Tracker::fleet_name(Request request) const {
  return {host_, word_.joined, request.session, sessions_.find(request.session)->user,
          policy().role(request.role).name};
}

void Tracker::follow_fleet(FleetWord word) {
  std::map<Request, std::vector<Partner>> former_partners;
  for (const Request request : word_.cleared) {
    if (!word.cleared.contains(request) && engine().state(request) == State::kActive)
      former_partners[request] = partners_of(request);
  }
  Event event{.kind = Event::Kind::kFleet,
              .new_obstacle = gist_of(word.obstacle) != gist_of(word_.obstacle)};
  if (word.agreed && word.agreed != word_.agreed)
    event.in_fleet = changes_between(word_.agreed.get(), *word.agreed);
  word_ = std::move(word);
  const Moment moment = now();
  for (const Change& change : activations_.clear(word_.cleared, moment)) {
    RoleChange& described = event.changes.emplace_back(describe(change, moment));
    if (change.after == State::kWaiting) described.partners = former_partners[change.request];
  }
  if (event.new_obstacle || !event.changes.empty() || !event.in_fleet.empty()) publish(event);
}

std::vector<Partner> Tracker::partners_in_fleet(const fleet::Name& active) const {
  std::vector<Partner> partners;
  if (!word_.agreed) return partners;
  for (const auto& [name, constraint] : word_.agreed->partners(active)) {
    partners.push_back({name.user, name.session, name.role, constraint, name.host});
  }
  return partners;
}

std::vector<Shortfall> Tracker::shortfalls(Request waiting) const {
  if (!engine().is_withheld(waiting)) return engine().shortfalls(waiting);
  return word_.expected ? word_.expected->shortfalls(fleet_name(waiting))
                        : std::vector<Shortfall>();
}

std::vector<const fleet::Entry*> Tracker::requests_elsewhere() const {
  std::vector<const fleet::Entry*> entries;
  if (!word_.agreed) return entries;
  for (const fleet::Entry& entry : word_.agreed->roster().entries) {
    if (entry.name.host != host_ && policy().find_role(entry.name.role)) entries.push_back(&entry);
  }
  return entries;
}

Objection Tracker::refusal_for(RoleId fleet_role, const std::string& obstacle) const {
  const auto shared = policy().shared_constraint_of(fleet_role);
  return {policy().role(fleet_role).name + " is refused: constraint " +
              policy().constraint(*shared).name + " is judged across the fleet, and " + obstacle +
              "\nTry again later, or ask an administrator to run: rbacctl status",
          shared};
}

std::optional<Objection> Tracker::foresee_fleet(SessionId session,
                                                std::span<const RoleId> roles) const {
  for (const RoleId role : roles) {
    if (!policy().shared_constraint_of(role)) continue;
    if (!word_.obstacle.empty()) return refusal_for(role, word_.obstacle);
    return word_.expected ? word_.expected->judge(fleet_name({session, role}), roles)
                          : std::nullopt;
  }
  return std::nullopt;
}

}  // namespace rbac::daemon
