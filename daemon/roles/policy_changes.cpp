#include "daemon/roles/policy_changes.h"

#include <algorithm>

#include "daemon/base/clock.h"

namespace rbac::daemon {
namespace {

// Judged before the roles are restored. Left to catch_up(), such a request would first be someone's
// partner, and one that waited too long could become active and so never lapse.
std::optional<Ending> overdue(const Policy& policy, RoleId role, Lease lease, Moment moment) {
  cap_terms(policy, role, lease, moment.uptime);
  if (lease.expires().value_or(Uptime::max()) <= moment.uptime) {
    return Ending{Cause::kExpiry, "it expired after " + format_duration(*lease.limit)};
  }
  const auto open_for = hours_left(policy, role, moment.local);
  if (open_for &&
      (*open_for == Seconds(0) || lease.hours_end.value_or(Uptime::max()) <= moment.uptime)) {
    return Ending{Cause::kExpiry, "it expired with its hours"};
  }
  const Seconds patience = policy.settings().wait_timeout;
  if (lease.waiting_since && *lease.waiting_since + patience <= moment.uptime) {
    return Ending{Cause::kLapse, "it lapsed after waiting " + format_duration(patience)};
  }
  return std::nullopt;
}

}  // namespace

Activations PolicyChanges::change_policy(std::shared_ptr<const Policy> policy, const Review& review) {
  deadlines_.catch_up();
  Activations replaced = rebuild(std::move(policy), tracker_.activations().save(), {}, review);
  deadlines_.catch_up();
  return replaced;
}

void PolicyChanges::inherit(std::shared_ptr<const Policy> policy, Inheritance inheritance,
                      const Review& review) {
  std::set<SessionId> ended;
  for (const Session& session : inheritance.sessions) {
    if (!lifetimes_.watch_opener(session)) ended.insert(session.id);
  }
  tracker_.add_saved_sessions(std::move(inheritance.sessions), inheritance.last_session);
  // All that ended meanwhile goes in the one step, so that none of it is ever anyone's partner.
  std::map<NamedRequest, Ending> endings;
  SavedActivations& saved = inheritance.activations;
  for (size_t i = 0; i < saved.leases.size(); ++i) {
    const Snapshot::Entry& entry = saved.snapshot.requests[i];
    Askers rest = saved.leases[i].askers;
    const size_t gone = rest.remove_if([&](const Asker& asker) {
      return asker.is_command && !(asker.id && askers_.watch_command(entry.session, *asker.id));
    });
    if (gone != 0 && rest.all_expired(uptime())) {
      endings[{entry.session, entry.role}] = {Cause::kCommandEnded,
                                              "its command ended while rbacd was down"};
    } else {
      saved.leases[i].askers = std::move(rest);
    }
  }
  for (const Snapshot::Entry& entry : saved.snapshot.requests) {
    if (!ended.contains(entry.session)) continue;
    endings[{entry.session, entry.role}] = {Cause::kLogout, "the login ended while rbacd was down"};
  }
  rebuild(std::move(policy), saved, std::move(endings), review);
  for (const SessionId id : ended) lifetimes_.close(id);
  deadlines_.catch_up();
}

Activations PolicyChanges::rebuild(std::shared_ptr<const Policy> next_policy,
                             const SavedActivations& saved, std::map<NamedRequest, Ending> endings,
                             const Review& review) {
  const std::vector<Snapshot::Entry>& entries = saved.snapshot.requests;
  const Moment moment = now();
  SavedActivations kept{{.sessions = saved.snapshot.sessions, .teams = saved.snapshot.teams}};
  kept.snapshot.requests.reserve(entries.size());
  kept.leases.reserve(entries.size());
  for (size_t i = 0; i < entries.size(); ++i) {
    const NamedRequest request{entries[i].session, entries[i].role};
    if (const auto role = next_policy->find_role(request.second)) {
      auto ending = review(tracker_.sessions().find(request.first)->user, *role);
      if (!ending) ending = overdue(*next_policy, *role, saved.leases[i], moment);
      if (ending) endings.try_emplace(request, std::move(*ending));
    }
    if (endings.contains(request)) continue;
    kept.snapshot.requests.push_back(entries[i]);
    kept.leases.push_back(saved.leases[i]);
  }

  Activations next(next_policy, tracker_.activations().site());
  FleetWord word{.joined = tracker_.fleet_word().joined, .obstacle = tracker_.fleet_word().obstacle};
  if (keeps_fleet_roles && keeps_fleet_roles(*next_policy)) {
    for (const Snapshot::Entry& entry : kept.snapshot.requests) {
      const auto role = next_policy->find_role(entry.role);
      if (entry.active && role && next_policy->shared_constraint_of(*role))
        word.cleared.insert({entry.session, *role});
    }
    next.clear(word.cleared, moment);
  }
  for (const auto& [entry, why, constraint] : next.restore(std::move(kept), moment)) {
    endings[{entry.session, entry.role}] = {
        Cause::kPolicy, why, constraint ? next.policy().constraint(*constraint).name : ""};
  }

  Event event{.kind = Event::Kind::kNewPolicy};
  for (size_t i = 0; i < entries.size(); ++i) {
    const Snapshot::Entry& entry = entries[i];
    const auto ending = endings.find({entry.session, entry.role});
    RoleChange change{.before = entry.active ? State::kActive : State::kWaiting};
    if (ending == endings.end()) {
      change.after = next.engine().state({entry.session, *next.policy().find_role(entry.role)});
    } else {
      change.ending = ending->second;
    }
    if (change.after == change.before) continue;
    change.session = tracker_.sessions().find(entry.session);
    change.role = entry.role;
    change.lease = saved.leases[i];
    // After a restart the present engine is empty, and knows no partners.
    if (const auto role = tracker_.policy().find_role(entry.role))
      change.partners = tracker_.partners_of({entry.session, *role});
    event.changes.push_back(std::move(change));
  }

  Activations replaced = tracker_.replace(std::move(next_policy), std::move(next));
  tracker_.set_fleet_word(std::move(word));
  for (RoleChange& change : event.changes) {
    if (change.after != State::kActive) continue;
    change = tracker_.describe(
        {{change.session->id, *tracker_.policy().find_role(change.role)}, change.before, change.after},
        moment);
  }
  tracker_.publish(std::move(event));
  return replaced;
}

}  // namespace rbac::daemon
