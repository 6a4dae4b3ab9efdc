#include "common/logic/terms/activations.h"

#include <algorithm>

#include "common/data/base/sort_unique.h"
#include "common/data/base/text.h"
#include "common/data/policy/hints.h"
#include "common/logic/engine/explain.h"
#include "common/logic/terms/hint_context.h"

namespace rbac {
namespace {

using namespace std::chrono_literals;

constexpr Uptime kWarningLead = 5min;

// At the expected end of a role's hours the wall clock may still be within them, as when daylight
// saving ends, and the end is then put off. If we look this much later than expected, the machine
// was suspended while the hours closed, and the role ends.
constexpr Uptime kLateMeansSuspended = 1min;

std::optional<Uptime> warning_time(const RequestTerm& term) {
  const auto ends = term.ends();
  if (!ends || term.waiting_since) return std::nullopt;
  const bool by_duration = ends == term.expires();
  return *ends - (by_duration ? std::min(kWarningLead, Uptime(*term.limit) / 2) : kWarningLead);
}

// Removes the askers whose reasons the policy refuses. Returns an objection if none is left.
std::optional<Objection> keep_valid_reasons(const Policy& policy, RoleId role, RequestTerm& term,
                                            Uptime now) {
  std::optional<Objection> last;
  term.askers.remove_if([&](const Asker& asker) {
    const auto objection = judge_reason(policy, role, asker.reason, {&role, 1});
    if (objection) last = objection;
    return objection.has_value();
  });
  return term.askers.all_expired(now) ? last : std::nullopt;
}

// The same for askers that do not attend, if the policy says that they must.
std::optional<Objection> keep_attending(const Policy& policy, RoleId role, RequestTerm& term,
                                        Uptime now) {
  auto objection = judge_unattended(policy, role, {&role, 1});
  if (!objection || term.askers.remove_if([](const Asker& asker) { return !asker.confirmed; }) == 0)
    return std::nullopt;
  return term.askers.all_expired(now) ? objection : std::nullopt;
}

}  // namespace

void cap_terms(const Policy& policy, RoleId role, RequestTerm& term, Uptime now) {
  for (Asker& asker : term.askers) asker.limit = time_limit(policy, role, asker.limit);
  term.update_from_askers(now);
}

std::vector<Request> Activations::requests_of(SessionId session) const {
  std::vector<Request> requests;
  for (auto at = request_terms_.lower_bound({session, 0});
       at != request_terms_.end() && at->first.session == session; ++at) {
    requests.push_back(at->first);
  }
  return requests;
}

std::optional<Objection> Activations::judge_max_holders(SessionId session, RoleId role) const {
  const auto& [id, user, host] = sessions_.at(session);
  for (const RoleId reached : policy().with_juniors(role)) {
    const auto& most = policy().role(reached).terms.max_holders;
    const auto users = most ? limited_role_users_.find({host, reached}) : limited_role_users_.end();
    if (users == limited_role_users_.end() || users->second.contains(user) ||
        users->second.size() < *most) {
      continue;
    }
    std::vector<std::string> names;
    std::vector<RoleId> requested;  // a user may have it through a senior, and must drop that
    for (const auto& [name, requests] : users->second) {
      if (names.size() == 5) break;
      names.push_back(name);
      for (const auto& [requested_role, count] : requests) requested.push_back(requested_role);
    }
    sort_unique(requested);
    return Objection{policy().role(role).name + " is refused: " + policy().role(reached).name +
                     " has max_holders = " + std::to_string(*most) + ", and is taken\nAsk " +
                     prose_list(names, "or") +
                     " to run: " + hint::drop_all_that_bring(policy(), reached, requested)};
  }
  return std::nullopt;
}

std::optional<Objection> Activations::judge_fleet_role(RoleId role) const {
  const auto shared = site_ == Site::kLoneHost ? policy().shared_constraint_of(role) : std::nullopt;
  if (!shared) return std::nullopt;
  return Objection{policy().role(role).name + " is refused: constraint " +
                       policy().constraint(*shared).name +
                       " is judged across a fleet, and this host is in none\nAsk an administrator "
                       "to add [fleet] to /etc/rbacd/rbacd.toml",
                   shared};
}

std::optional<Objection> Activations::judge_availability(SessionId session, RoleId role,
                                                         Moment now) const {
  if (auto objection = judge_hours(policy(), role, now.local)) return objection;
  if (auto objection = judge_fleet_role(role)) return objection;
  return judge_max_holders(session, role);
}

// The reason to record for a new asker. If it gives none, it takes that of
// Askers::asker_for_process(). It takes an unrelated command's reason only if the role requires a
// reason.
std::string Activations::reason_of(Request request, const ActivationOptions& options,
                                   Moment now) const {
  const auto held = request_terms_.find(request);
  if (!options.reason.empty() || held == request_terms_.end()) return options.reason;
  const RequestTerm& term = held->second;
  if (const Asker* asker = term.askers.asker_for_process(options.ancestry, now.uptime))
    return asker->reason;
  return judge_reason(policy(), request.role, "", {&request.role, 1}) ? term.reason : "";
}

std::optional<Objection> Activations::judge(SessionId session, std::span<const RoleId> roles,
                                            const Eligibility& eligibility,
                                            const ActivationOptions& options, Moment now) const {
  const auto context = [&] {
    hint::Context known = context_in(*this, session, now, eligibility);
    known.reason = options.reason;
    known.duration = options.duration;
    known.with = options.with;
    known.opens_session = options.is_command;
    return known;
  };
  if (const auto refusal = engine_.judge(session, roles, eligibility)) {
    return Objection{
        explain(policy(), *refusal, sessions_.at(session).user, session, roles, context()),
        refusal->constraint};
  }
  for (const RoleId role : roles) {
    if (auto objection = judge_availability(session, role, now)) return objection;
    const std::string reason = reason_of({session, role}, options, now);
    if (judge_reason(policy(), role, reason, {}))
      return judge_reason(policy(), role, reason, roles, context());
  }
  if (auto objection = judge_names(session, roles, options, context)) return objection;
  if (only_agrees(session, roles, options)) return std::nullopt;
  for (const RoleId role : roles) {
    if (auto objection = judge_attending({session, role}, options)) return objection;
    if (!options.attends && policy().has_term(role, &Terms::attended))
      return judge_unattended(policy(), role, roles, context());
  }
  return std::nullopt;
}

// A role that is attended must end with the attending, so it has no askers of both kinds.
std::optional<Objection> Activations::judge_attending(Request request,
                                                      const ActivationOptions& options) const {
  const auto held = request_terms_.find(request);
  if (held == request_terms_.end() ||
      (!options.attends && policy().has_term(request.role, &Terms::attended)) ||
      held->second.askers.begin()->confirmed.has_value() == options.attends) {
    return std::nullopt;
  }
  const std::string& role = policy().role(request.role).name;
  return Objection{role + " is refused: this login has requested it " +
                   (options.attends ? "without" : "with") +
                   " --attend\nFirst run: " + hint::drop(role)};
}

void Activations::open(SessionId session, const std::string& user, HostId host) {
  sessions_[session] = {session, user, host};
  engine_.open(session, user, host);
}

Result<std::vector<Change>, Objection> Activations::request(SessionId session,
                                                            std::span<const RoleId> roles,
                                                            const Eligibility& eligibility,
                                                            const ActivationOptions& options,
                                                            Moment now) {
  if (auto objection = judge(session, roles, eligibility, options, now)) return *objection;
  const bool adds_asker = !only_agrees(session, roles, options);
  std::vector<Change> changes;
  Agreement agreement{options.version};
  for (const RoleId role : roles) {
    const Request request{session, role};
    if (!request_terms_.contains(request)) {
      agree_to_first_request(request, options.version, changes);
      if (agreement.with.empty()) agreement.with = consents_now(request, options.with);
    }
  }
  merge_changes(changes, engine_.request(session, roles, eligibility, agreement).changes);
  for (const RoleId role : std::set(roles.begin(), roles.end())) {
    const Request request{session, role};
    if (adds_asker) add_asker(request, options, now);
    if (adds_asker && !policy().takes_partners(role))
      amend(request, {unseen_version(options.version)}, changes);
    if (options.with.empty()) continue;
    amend(request, {engine_.agreement(request).version, consents_now(request, options.with)},
          changes);
    agree_in_all_logins(request, changes);
  }
  // Only now: a role may have been active between the steps above, which `changes` does not show.
  for (const RoleId role : roles) update({session, role}, now);
  finish_step(changes, now);
  return changes;
}

// An asker that changes the terms is a proposal, which finish_step() accepts unless a partner must.
void Activations::add_asker(Request request, const ActivationOptions& options, Moment now) {
  Asker asker{.is_command = options.is_command || options.attends,
              .reason = reason_of(request, options, now),
              .limit = time_limit(policy(), request.role, options.duration)};
  if (!options.ancestry.empty()) asker.id = options.ancestry.front();
  if (options.attends) asker.confirmed = now.uptime;
  const auto [entry, added] = request_terms_.try_emplace(request);
  RequestTerm& term = entry->second;
  if (added) {
    count_for_max_holders(request, 1);
    term.age = next_age_++;
  } else if (policy().takes_partners(request.role) &&
             !term.askers.covers(asker, engine_.state(request) == State::kActive, now.uptime)) {
    asker.proposed = true;
    term.proposed_version = options.version;
    with_proposals_.insert(request);
    amendments_[request].is_proposed = true;
  }
  term.askers.add(std::move(asker), now.uptime);
  term.waiting_since.reset();  // the new asker gets a whole wait_timeout
  term.hours_end.reset();
}

void Activations::finish_step(std::vector<Change>& changes, Moment now) {
  apply_changes(changes, now);
  accept_proposals(changes, now);
}

std::vector<Change> Activations::replace_askers(Request request, Askers askers, Moment now) {
  RequestTerm& term = request_terms_.at(request);
  const std::string reason = term.reason;
  term.askers = std::move(askers);
  update(request, now);
  if (term.reason != reason && policy().takes_partners(request.role))
    amendments_[request].has_news = true;
  std::vector<Change> changes;
  accept_proposals(changes, now);
  return changes;
}

void Activations::forget_processes(Request request, const std::function<bool(AskerId)>& has_ended,
                                   Moment now) {
  request_terms_.at(request).askers.forget_processes(has_ended, now.uptime);
}

std::vector<Change> Activations::drop(std::span<const Request> requests, Moment now) {
  return drop_and_strike(requests, {}, now);
}

std::vector<Change> Activations::close(SessionId session, Moment now) {
  std::vector<Change> changes = drop(requests_of(session), now);
  engine_.close(session);
  sessions_.erase(session);
  return changes;
}

std::vector<Change> Activations::set_fleet_allowed(std::set<Request> fleet_allowed, Moment now) {
  std::vector<Change> changes = engine_.set_fleet_allowed(std::move(fleet_allowed));
  finish_step(changes, now);
  return changes;
}

void Activations::count_for_max_holders(Request request, int change) {
  const auto& [id, user, host] = sessions_.at(request.session);
  for (const RoleId reached : policy().with_juniors(request.role)) {
    if (!policy().role(reached).terms.max_holders) continue;
    auto& users = limited_role_users_[{host, reached}];
    auto& requests = users[user];
    if ((requests[request.role] += change) == 0) requests.erase(request.role);
    if (requests.empty()) users.erase(user);
  }
}

void Activations::apply_changes(std::span<const Change> changes, Moment now) {
  for (const Change& change : changes) {
    change.after == State::kAbsent ? forget(change.request) : update(change.request, now);
  }
}

// Updates a RequestTerm from the engine and the clock, and schedules its next deadline.
void Activations::update(Request request, Moment now) {
  RequestTerm& term = request_terms_.at(request);
  if (engine_.state(request) == State::kActive) {
    for (Asker& asker : term.askers) {
      if (!asker.proposed && !asker.started) asker.started = now.uptime;
    }
    term.waiting_since.reset();
    waiting_.erase(term.age);
  } else {
    term.waiting_since = term.waiting_since.value_or(now.uptime);
    waiting_[term.age] = request;
  }
  term.update_from_askers(now.uptime);

  const auto left = hours_left(policy(), request.role, now.local);
  const bool was_suspended = term.hours_end && now.uptime >= *term.hours_end + kLateMeansSuspended;
  if (!left) {
    term.hours_end.reset();
  } else if (!was_suspended) {
    term.hours_end = now.uptime + *left;
  }
  if (left) within_hours_.insert(request);

  std::optional<Uptime> due = term.warned ? std::nullopt : warning_time(term);
  if (!due) due = term.ends();
  if (term.waiting_since) {
    due = std::min(due.value_or(Uptime::max()),
                   *term.waiting_since + policy().settings().wait_timeout);
  }
  unschedule(request);
  if (!due) return;
  scheduled_[request] = *due;
  deadlines_.emplace(*due, request);
}

void Activations::unschedule(Request request) {
  if (const auto entry = scheduled_.extract(request)) deadlines_.erase({entry.mapped(), request});
}

void Activations::forget(Request request) {
  count_for_max_holders(request, -1);
  unschedule(request);
  within_hours_.erase(request);
  with_names_.erase(request);
  with_proposals_.erase(request);
  amendments_.erase(request);
  waiting_.erase(request_terms_.at(request).age);
  request_terms_.erase(request);
}

std::optional<Uptime> Activations::next_due() const {
  return deadlines_.empty() ? std::nullopt : std::optional(deadlines_.begin()->first);
}

Due Activations::take_due(Moment now) {
  if (const int64_t minute = now.local / 1min; std::exchange(last_minute_, minute) != minute) {
    for (const Request request : within_hours_) update(request, now);
  }
  Due due;
  if (!deadlines_.empty() && deadlines_.begin()->first <= now.uptime)
    accept_proposals(due.changes, now);
  due.has_amended = !amendments_.empty();
  while (!deadlines_.empty() && deadlines_.begin()->first <= now.uptime) {
    const Request request = deadlines_.begin()->second;
    update(request, now);  // checks the hours against the wall clock again
    if (scheduled_.at(request) > now.uptime) continue;
    RequestTerm& term = request_terms_.at(request);
    if (term.ends().value_or(Uptime::max()) <= now.uptime) {
      due.expired.push_back(request);
      unschedule(request);
    } else if (term.waiting_since) {
      due.timed_out.push_back(request);
      unschedule(request);
    } else {
      due.ending_soon.push_back(request);
      term.askers.last_to_end().warned = true;
      update(request, now);
    }
  }
  return due;
}

const Snapshot::Session* Activations::find_session(SessionId session) const {
  const auto found = sessions_.find(session);
  return found == sessions_.end() ? nullptr : &found->second;
}

SavedActivations Activations::with_terms(Snapshot snapshot) const {
  SavedActivations saved{std::move(snapshot)};
  saved.request_terms.reserve(saved.snapshot.requests.size());
  for (const Snapshot::Entry& entry : saved.snapshot.requests) {
    saved.request_terms.push_back(
        request_terms_.at({entry.session, *policy().find_role(entry.role)}));
  }
  return saved;
}

std::vector<Rejected> Activations::restore(SavedActivations saved, Moment now,
                                           std::set<SessionId>* affected) {
  std::set<std::string> users;  // who may be named, and have no request left
  for (const Snapshot::Session& session : saved.snapshot.sessions) {
    sessions_[session.id] = session;
    for (const Request request : requests_of(session.id)) {
      users.insert(session.user);
      forget(request);
    }
  }
  std::vector<Rejected> rejected;
  std::vector<Snapshot::Entry> admitted;
  for (size_t i = 0; i < saved.request_terms.size(); ++i) {
    Snapshot::Entry& entry = saved.snapshot.requests[i];
    RequestTerm& term = saved.request_terms[i];
    const auto role = policy().find_role(entry.role);
    auto objection =
        role ? judge_max_holders(entry.session, *role) : Objection{"the policy has no such role"};
    if (!objection) objection = judge_fleet_role(*role);
    if (!objection) objection = keep_valid_reasons(policy(), *role, term, now.uptime);
    if (!objection) objection = keep_attending(policy(), *role, term, now.uptime);
    if (!objection && (entry.agreement.with.empty() || !policy().takes_partners(*role)))
      objection = judge_without_names(policy(), *role, {&*role, 1});
    // Without the names, or with none to count them, it would be for anyone.
    if (!objection && !entry.agreement.with.empty() && !policy().takes_partners(*role))
      objection = {"it was for named partners, and the policy no longer gives it any"};
    if (objection) {
      rejected.push_back({entry, objection->message, objection->constraint});
      continue;
    }
    cap_terms(policy(), *role, term, now.uptime);
    if (!term.askers.has_proposal()) term.proposed_version = 0;
    // The policy's hours may have changed since this end was computed.
    if (term.hours_end > now.uptime) term.hours_end.reset();
    next_age_ = std::max(next_age_, term.age + 1);
    if (request_terms_.try_emplace({entry.session, *role}, std::move(term)).second) {
      count_for_max_holders({entry.session, *role}, 1);
      admitted.push_back(std::move(entry));
    }
  }
  saved.snapshot.requests = std::move(admitted);
  std::vector<Request> flipped;
  for (const auto& [entry, constraint] : engine_.restore(saved.snapshot, &flipped)) {
    forget({entry.session, *policy().find_role(entry.role)});
    rejected.push_back(
        {entry, "it breaks constraint " + policy().constraint(*constraint).name, constraint});
  }
  for (const Request request : flipped) update(request, now);
  for (const Snapshot::Session& session : saved.snapshot.sessions) {
    for (const Request request : requests_of(session.id)) {
      update(request, now);
      const std::vector<Consent>& with = engine_.agreement(request).with;
      if (!with.empty()) with_names_.insert(request);
      for (const Consent& consent : with) users.insert(consent.user);
      if (term(request).askers.has_proposal()) with_proposals_.insert(request);
    }
  }
  Strikes strikes;
  for (const auto& [request, name] : find_strikes(users, {}, strikes)) {
    rejected.push_back({{request.session, policy().role(request.role).name},
                        name + ", whom it was for, has no request left"});
  }
  for (const Change& change : drop_and_strike({}, std::move(users), now))
    flipped.push_back(change.request);
  for (const Request request : flipped) {
    if (affected != nullptr) affected->insert(request.session);
  }
  return rejected;
}

}  // namespace rbac
