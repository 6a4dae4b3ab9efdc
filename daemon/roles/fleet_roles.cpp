#include "daemon/roles/fleet_roles.h"

#include <algorithm>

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

std::optional<OtherHosts> other_hosts_in(const LiveRoles& live_roles, const FleetStatus& status) {
  if (!status.agreed) return std::nullopt;
  OtherHosts others{.without_consent = status.hosts_without_consent,
                    .lacks_named = status.lacks_named};
  for (const fleet::Entry& entry : status.agreed->roster().entries) {
    const auto role = live_roles.policy().find_role(entry.name.role);
    if (entry.name.host == live_roles.host() || !role || !live_roles.policy().takes_partners(*role))
      continue;
    others.requests.push_back({entry.name.user, *role, entry.agreement,
                               entry.proposal ? entry.proposal->version : 0,
                               entry.state() == State::kActive});
  }
  return others;
}

// Brings this host's consents up to date with what their partners on other hosts have done.
void follow_other_hosts(LiveRoles& live_roles, const FleetStatus& status) {
  const auto changes =
      live_roles.activations_to_change().set_other_hosts(other_hosts_in(live_roles, status), now());
  live_roles.publish({}, changes);
  std::map<Request, Ending> endings;
  for (const auto& [request, name] : live_roles.activations().left_by_other_hosts()) {
    endings[request] = partner_left(name);
    endings[request].why += ", or their host has lost touch with the fleet";
  }
  live_roles.drop(endings);
}

// Whether its user had the role in other logins there, and may now have it on other terms.
bool adds_to_other_logins(const fleet::View& before, const fleet::Entry& entry) {
  bool has_other = false;
  for (const fleet::Entry& other : before.roster().entries) {
    if (other.name.user != entry.name.user || other.name.role != entry.name.role ||
        other.name.host != entry.name.host || other.state() != State::kActive)
      continue;
    if (other.reason == entry.reason && !other.limit) return false;
    has_other = true;
  }
  return has_other;
}

void add_new_terms(const fleet::View& before, const fleet::View& after, const std::string& own_host,
                   Event& event) {
  for (const fleet::Entry& entry : after.roster().entries) {
    const fleet::Entry* earlier = before.find(entry.name);
    if (entry.name.host == own_host) continue;
    const bool was_active = earlier != nullptr && earlier->state() == State::kActive;
    if (!was_active && entry.state() == State::kActive && adds_to_other_logins(before, entry))
      event.new_terms.push_back({entry.name, entry.terms()});
    if (earlier == nullptr) continue;
    const bool is_new = entry.agreement.version != earlier->agreement.version;
    if ((entry.proposal && entry.proposal != earlier->proposal) || (is_new && !entry.active))
      event.proposals.push_back(entry.name);
    // A host with an older rbacd gives no version.
    const bool is_extended =
        is_new && earlier->agreement.version != 0 &&
        (earlier->limit || (earlier->ends_with_command && !entry.ends_with_command));
    if (was_active && (entry.reason != earlier->reason || is_extended))
      event.new_terms.push_back({entry.name, entry.terms()});
  }
}

fleet::Entry entry_with(const LiveRoles& live_roles, Request request, const ShownTerms& terms,
                        std::vector<Consent> with) {
  fleet::Entry entry{.reason = terms.reason};
  if (!live_roles.policy().takes_partners(request.role)) return entry;
  entry.agreement = {terms.version, std::move(with)};
  entry.limit = terms.limit;
  entry.ends_with_command = terms.ends_with_command;
  entry.other_reasons = terms.other_reasons;
  entry.origin = origin_of(*live_roles.sessions().find(request.session));
  return entry;
}

}  // namespace

void apply_fleet_status(LiveRoles& live_roles, FleetStatus status) {
  const fleet::ViewPtr before = live_roles.fleet_status().agreed;
  if (status.agreed != before || status.lacks_named != live_roles.fleet_status().lacks_named ||
      status.hosts_without_consent != live_roles.fleet_status().hosts_without_consent)
    follow_other_hosts(live_roles, status);
  Event event{.kind = Event::Kind::kFleet,
              .new_obstacle = without_last_error(status.obstacle) !=
                              without_last_error(live_roles.fleet_status().obstacle),
              .is_first_roster = !before,
              .new_roster = status.agreed && status.agreed != before};
  if (event.new_roster) event.in_fleet = changes_between(before.get(), *status.agreed);
  if (event.new_roster && before) add_new_terms(*before, *status.agreed, live_roles.host(), event);
  live_roles.set_fleet_status(std::move(status));
  const auto changes = live_roles.activations_to_change().set_fleet_allowed(
      live_roles.fleet_status().fleet_allowed, now());
  if (event.new_obstacle || event.new_roster || !changes.empty())
    live_roles.publish(std::move(event), changes);
}

fleet::Entry roster_entry(const LiveRoles& live_roles, Request request) {
  fleet::Entry entry =
      entry_with(live_roles, request, live_roles.activations().agreed_terms(request),
                 live_roles.engine().agreement(request).with);
  entry.proposal = live_roles.activations().proposed_terms(request, now());
  return entry;
}

fleet::Entry roster_entry(const LiveRoles& live_roles, Request request,
                          const ActivationOptions& options) {
  const ShownTerms terms{options.version, options.reason,
                         time_limit(live_roles.policy(), request.role, options.duration),
                         options.is_command && !options.attends};
  return entry_with(live_roles, request, terms,
                    live_roles.activations().consents_now(request, options.with));
}

bool may_have_fleet_user(const LiveRoles& live_roles) {
  constexpr size_t kMostSessionsAsked = 256;
  const Policy& policy = live_roles.policy();
  const auto brings_fleet_role = [&](RoleId assigned) {
    return std::ranges::any_of(policy.with_juniors(assigned), [&](RoleId role) {
      return policy.shared_constraint_of(role).has_value();
    });
  };
  const auto& sessions = live_roles.sessions().all();
  return sessions.size() > kMostSessionsAsked ||
         std::ranges::any_of(sessions, [&](const auto& one) {
           const auto eligibility = live_roles.last_known(one.second.user);
           return !eligibility || std::ranges::any_of(eligibility->assigned, brings_fleet_role);
         });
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
