#include "daemon/roles/policy_changes.h"

#include <algorithm>

#include "daemon/base/clock.h"

namespace rbac::daemon {
namespace {

// Checked before the roles are restored. If it were left to catch_up(), such a request would
// briefly be someone's partner, and one that waited too long could become active and never time
// out.
std::optional<Ending> ending_if_overdue(const Policy& policy, RoleId role, RequestTerm term,
                                        Moment moment) {
  cap_terms(policy, role, term, moment.uptime);
  if (term.expires().value_or(Uptime::max()) <= moment.uptime) {
    return Ending{Cause::kExpiry, "it expired after " + format_duration(*term.limit)};
  }
  const auto open_for = hours_left(policy, role, moment.local);
  if (open_for &&
      (*open_for == Seconds(0) || term.hours_end.value_or(Uptime::max()) <= moment.uptime)) {
    return Ending{Cause::kExpiry, "it expired at the end of its allowed hours"};
  }
  const Seconds timeout = policy.settings().wait_timeout;
  if (term.waiting_since && *term.waiting_since + timeout <= moment.uptime) {
    return Ending{Cause::kWaitTimeout, "it timed out after waiting " + format_duration(timeout)};
  }
  return std::nullopt;
}

}  // namespace

Activations PolicyChanges::change_policy(std::shared_ptr<const Policy> policy,
                                         const RequestCheck& check) {
  deadlines_.catch_up();
  Activations replaced = rebuild(std::move(policy), live_roles_.activations().save(), {}, check);
  deadlines_.catch_up();
  return replaced;
}

void PolicyChanges::restore(std::shared_ptr<const Policy> policy, SavedSessions saved_sessions,
                            const RequestCheck& check) {
  std::set<SessionId> ended;
  for (const Session& session : saved_sessions.sessions) {
    if (!lifetimes_.watch_opener(session)) ended.insert(session.id);
  }
  live_roles_.add_saved_sessions(std::move(saved_sessions.sessions), saved_sessions.last_session);
  // All that ended meanwhile goes in the one step, so that none of it is ever anyone's partner.
  std::map<NamedRequest, Ending> endings;
  SavedActivations& saved = saved_sessions.activations;
  for (auto& [request, partners] : saved_sessions.partners) {
    const std::string& user = live_roles_.sessions().find(request.first)->user;
    live_roles_.partner_tracker().restore(
        {live_roles_.host(), 0, request.first, user, request.second}, std::move(partners));
  }
  for (size_t i = 0; i < saved.request_terms.size(); ++i) {
    const Snapshot::Entry& entry = saved.snapshot.requests[i];
    Askers rest = saved.request_terms[i].askers;
    const size_t gone = rest.remove_if([&](const Asker& asker) {
      return asker.is_command && !(asker.id && askers_.watch_command(entry.session, *asker.id));
    });
    if (gone != 0 && rest.all_expired(uptime())) {
      endings[{entry.session, entry.role}] = {Cause::kCommandEnded,
                                              "its command ended while rbacd was down"};
    } else {
      saved.request_terms[i].askers = std::move(rest);
    }
  }
  for (const Snapshot::Entry& entry : saved.snapshot.requests) {
    if (!ended.contains(entry.session)) continue;
    endings[{entry.session, entry.role}] = {Cause::kLogout, "the login ended while rbacd was down"};
  }
  rebuild(std::move(policy), saved, std::move(endings), check);
  for (const SessionId id : ended) lifetimes_.close(id);
  deadlines_.catch_up();
}

Activations PolicyChanges::rebuild(std::shared_ptr<const Policy> next_policy,
                                   const SavedActivations& saved,
                                   std::map<NamedRequest, Ending> endings,
                                   const RequestCheck& check) {
  const std::vector<Snapshot::Entry>& entries = saved.snapshot.requests;
  const Moment moment = now();
  SavedActivations kept{{.sessions = saved.snapshot.sessions, .teams = saved.snapshot.teams}};
  kept.snapshot.requests.reserve(entries.size());
  kept.request_terms.reserve(entries.size());
  for (size_t i = 0; i < entries.size(); ++i) {
    const NamedRequest request{entries[i].session, entries[i].role};
    if (const auto role = next_policy->find_role(request.second)) {
      auto ending = check(live_roles_.sessions().find(request.first)->user, *role);
      if (!ending) ending = ending_if_overdue(*next_policy, *role, saved.request_terms[i], moment);
      if (ending) endings.try_emplace(request, std::move(*ending));
    }
    if (endings.contains(request)) continue;
    kept.snapshot.requests.push_back(entries[i]);
    kept.request_terms.push_back(saved.request_terms[i]);
  }

  Activations next(next_policy, live_roles_.activations().site());
  FleetStatus status{.joined = live_roles_.fleet_status().joined,
                     .obstacle = live_roles_.fleet_status().obstacle};
  if (keeps_fleet_roles && keeps_fleet_roles(*next_policy)) {
    for (const Snapshot::Entry& entry : kept.snapshot.requests) {
      const auto role = next_policy->find_role(entry.role);
      if (entry.active && role && next_policy->shared_constraint_of(*role))
        status.fleet_allowed.insert({entry.session, *role});
    }
    next.set_fleet_allowed(status.fleet_allowed, moment);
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
    change.session = live_roles_.sessions().find(entry.session);
    change.role = entry.role;
    change.term = saved.request_terms[i];
    event.changes.push_back(std::move(change));
  }

  Activations replaced = live_roles_.replace(std::move(next_policy), std::move(next));
  live_roles_.set_fleet_status(std::move(status));
  for (RoleChange& change : event.changes) {
    if (change.after != State::kActive) continue;
    change =
        live_roles_.describe({{change.session->id, *live_roles_.policy().find_role(change.role)},
                              change.before,
                              change.after},
                             moment);
  }
  live_roles_.publish(std::move(event));
  return replaced;
}

}  // namespace rbac::daemon
