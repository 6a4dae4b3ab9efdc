#include "daemon/roles/policy_changes.h"

#include <algorithm>

#include "daemon/base/clock.h"

namespace rbac::daemon {

PolicyChanges::PolicyChanges(EventLoop& loop, Background& background, LiveRoles& live_roles,
                             Deadlines& deadlines, SessionLifetimes& lifetimes,
                             AskerTracker& askers)
    : loop_(loop),
      background_(background),
      live_roles_(live_roles),
      deadlines_(deadlines),
      lifetimes_(lifetimes),
      askers_(askers) {
  live_roles.listen([this](const Event& event) {
    if (event.kind == Event::Kind::kNewPolicy) draft_.reset();
    if (draft_) draft_->on_event(event);
  });
}

void PolicyChanges::prepare(std::shared_ptr<const Policy> policy, RequestCheck check,
                            std::function<void()> done) {
  draft_ = std::make_shared<PolicyDraft>(live_roles_, std::move(policy));
  draft_->build(loop_, background_, std::move(check), std::move(done));
}

Activations PolicyChanges::change_policy(const std::shared_ptr<const Policy>& policy,
                                         const RequestCheck& check) {
  deadlines_.catch_up();
  const Activations& live = live_roles_.activations();
  Activations next(policy, live.site());
  SavedActivations saved;
  if (is_prepared_for(*policy) && draft_->activations() != nullptr) {
    std::vector<SessionId> open;
    std::vector<Snapshot::Session> closed;
    for (const SessionId id : draft_->outdated_sessions()) {
      live.find_session(id) != nullptr ? open.push_back(id)
                                       : closed.push_back(*draft_->activations()->find_session(id));
    }
    saved = live.save(open);
    std::ranges::move(closed, std::back_inserter(saved.snapshot.sessions));
    next = std::move(*draft_->activations());
  } else {
    saved = live.save();
  }
  Activations replaced = rebuild(policy, std::move(next), std::move(saved), {}, check);
  deadlines_.catch_up();
  return replaced;
}

void PolicyChanges::restore(const std::shared_ptr<const Policy>& policy,
                            SavedSessions saved_sessions, const RequestCheck& check) {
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
  rebuild(policy, Activations(policy, live_roles_.activations().site()), std::move(saved),
          std::move(endings), check);
  for (const SessionId id : ended) lifetimes_.close(id);
  deadlines_.catch_up();
}

// `next` holds what is not in `saved`.
Activations PolicyChanges::rebuild(std::shared_ptr<const Policy> next_policy, Activations next,
                                   SavedActivations saved, std::map<NamedRequest, Ending> endings,
                                   const RequestCheck& check) {
  const Moment moment = now();
  SavedActivations kept = keep_admissible(*next_policy, saved, check, moment, endings);
  FleetStatus status{.joined = live_roles_.fleet_status().joined,
                     .obstacle = live_roles_.fleet_status().obstacle};
  if (keeps_fleet_roles && keeps_fleet_roles(*next_policy)) {
    kept.snapshot.keeps_fleet_roles = true;
    for (const Snapshot::Entry& entry : kept.snapshot.requests) {
      const auto role = next_policy->find_role(entry.role);
      if (entry.active && role && next_policy->shared_constraint_of(*role))
        status.fleet_allowed.insert({entry.session, *role});
    }
  }
  std::set<SessionId> affected;
  for (const auto& [entry, why, constraint] : next.restore(std::move(kept), moment, &affected)) {
    endings[{entry.session, entry.role}] = {
        Cause::kPolicy, why, constraint ? next.policy().constraint(*constraint).name : ""};
  }

  Event event{.kind = Event::Kind::kNewPolicy};
  for (const Snapshot::Session& session : saved.snapshot.sessions) {
    affected.erase(session.id);
    live_roles_.sessions().find(session.id) != nullptr ? event.judged.push_back(session.id)
                                                       : void(next.close(session.id, moment));
  }
  event.judged.insert(event.judged.end(), affected.begin(), affected.end());
  SavedActivations more =
      live_roles_.activations().save(std::vector(affected.begin(), affected.end()));
  std::ranges::move(more.snapshot.requests, std::back_inserter(saved.snapshot.requests));
  std::ranges::move(more.request_terms, std::back_inserter(saved.request_terms));
  const std::vector<Snapshot::Entry>& entries = saved.snapshot.requests;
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
