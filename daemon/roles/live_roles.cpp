#include "daemon/roles/live_roles.h"

#include <algorithm>

#include "daemon/base/clock.h"

namespace rbac::daemon {

namespace {

// Whether its user had the role in other logins, and now has it for another reason or for longer.
bool adds_to_other_logins(const LiveRoles& live_roles, const RoleChange& change) {
  if (change.after != State::kActive || change.regained) return false;
  const RoleId role = *live_roles.policy().find_role(change.role);
  if (!live_roles.policy().takes_partners(role)) return false;
  bool has_other = false;
  for (const Request other : live_roles.engine().requests_of_user(change.session->user)) {
    if (other.role != role || other.session == change.session->id ||
        live_roles.engine().state(other) != State::kActive)
      continue;
    const RequestTerm& term = live_roles.activations().term(other);
    if (term.reason == change.term.reason &&
        term.ends().value_or(Uptime::max()) >= change.term.ends().value_or(Uptime::max()))
      return false;
    has_other = true;
  }
  return has_other;
}

}  // namespace

Ending partner_left(const std::string& name) {
  return {Cause::kPartnerLeft, name + ", whom it was for, has no request left"};
}

LiveRoles::LiveRoles(std::shared_ptr<const Policy> policy, std::string host)
    : host_(std::move(host)),
      policy_(std::move(policy)),
      activations_(policy_, host_.empty() ? Site::kLoneHost : Site::kFleetHost) {}

fleet::Name LiveRoles::fleet_name(Request request) const {
  return {host_, fleet_status_.joined, request.session, sessions_.find(request.session)->user,
          policy().role(request.role).name};
}

std::vector<Partner> LiveRoles::partners_of(Request active) const {
  std::vector<Partner> partners;
  if (fleet_status_.agreed && engine().state(active) == State::kActive)
    partners = partners_in_fleet(fleet_name(active));
  for (const auto& [constraint, requests] : engine().partnerships(active)) {
    for (const Request& request : requests) {
      if (request.session == active.session) continue;
      partners.push_back({sessions_.find(request.session)->user, request.session,
                          policy().role(request.role).name, policy().constraint(constraint).name,
                          host_});
    }
  }
  return partners;
}

std::vector<Partner> LiveRoles::partners_in_fleet(const fleet::Name& active) const {
  std::vector<Partner> partners;
  if (!fleet_status_.agreed) return partners;
  for (const auto& [name, constraint] : fleet_status_.agreed->partners(active)) {
    partners.push_back({name.user, name.session, name.role, constraint, name.host});
  }
  return partners;
}

std::vector<Shortfall> LiveRoles::shortfalls(Request waiting) const {
  if (!engine().waits_for_fleet(waiting)) return engine().shortfalls(waiting);
  return fleet_status_.expected ? fleet_status_.expected->shortfalls(fleet_name(waiting))
                                : std::vector<Shortfall>();
}

const Session& LiveRoles::open(Session session) {
  last_session_ = session.id;
  const Session* disowned =
      session.is_login ? sessions_.disown_audit_id(session.audit_id) : nullptr;
  if (disowned != nullptr) session.owns_audit_id = false;
  activations_.open(session.id, session.user);
  const Session* opened = &sessions_.add(std::move(session));
  publish({.kind = Event::Kind::kOpen, .session = opened, .disowned = disowned});
  return *opened;
}

void LiveRoles::close(SessionId id) {
  const Session* session = sessions_.find(id);
  const CpuQuota::Meter meter(cpu_quota_, session->uid);
  std::map<Request, Ending> requests;
  for (const Request request : activations_.requests_of(id)) {
    requests[request] = session->is_login ? Ending{Cause::kLogout, "the login ended"}
                                          : Ending{Cause::kCommandEnded, "its command ended"};
  }
  publish(
      {.kind = Event::Kind::kClose,
       .session = session,
       .changes = remove(requests, [&](Moment moment) { return activations_.close(id, moment); })});
  sessions_.remove(id);
}

Result<std::vector<RoleId>, Objection> LiveRoles::request(SessionId id,
                                                          std::span<const RoleId> roles,
                                                          const Eligibility& eligibility,
                                                          const ActivationOptions& options) {
  const CpuQuota::Meter meter(cpu_quota_, sessions_.find(id)->uid);
  const Moment moment = now();
  if (auto objection = judge_against_commands(id, roles)) return std::move(*objection);
  const bool only_agrees = activations_.only_agrees(id, roles, options);
  const auto changes = activations_.request(id, roles, eligibility, options, moment);
  if (!changes) return changes.error();

  std::vector<RoleId> added;
  Event event{Event::Kind::kRequest, sessions_.find(id), {roles.begin(), roles.end()}};
  event.reason = options.reason;
  event.only_agrees = only_agrees;
  for (const Change& change : *changes) {
    event.changes.push_back(describe(change, moment));
    if (change.before == State::kAbsent) added.push_back(change.request.role);
  }
  publish(std::move(event));
  return added;
}

void LiveRoles::drop(const std::map<Request, Ending>& requests) {
  if (requests.empty()) return;
  // Work for several users at once counts against no one's CPU quota.
  const uid_t uid = sessions_.find(requests.begin()->first.session)->uid;
  const bool one_user = std::ranges::all_of(
      requests, [&](const auto& entry) { return sessions_.find(entry.first.session)->uid == uid; });
  const CpuQuota::Meter meter(cpu_quota_, one_user ? uid : 0);
  std::vector<Request> keys;
  keys.reserve(requests.size());
  for (const auto& [request, ending] : requests) keys.push_back(request);
  publish({.changes =
               remove(requests, [&](Moment moment) { return activations_.drop(keys, moment); })});
}

void LiveRoles::drop(std::span<const Request> requests, const Ending& ending) {
  std::map<Request, Ending> endings;
  for (const Request request : requests) {
    if (engine().state(request) != State::kAbsent) endings[request] = ending;
  }
  drop(endings);
}

// Runs a step that removes these requests, and those that were for them alone. Their terms are
// noted first, while they exist.
template <typename Step>
std::vector<RoleChange> LiveRoles::remove(std::map<Request, Ending> requests, Step step) {
  std::vector<Request> leaving;
  leaving.reserve(requests.size());
  for (const auto& [request, ending] : requests) leaving.push_back(request);
  for (const auto& [request, name] : activations_.ending_with(leaving))
    requests[request] = partner_left(name);
  std::map<Request, RoleChange> gone;
  for (const auto& [request, ending] : requests) {
    gone[request] = {.session = sessions_.find(request.session),
                     .role = policy().role(request.role).name,
                     .before = engine().state(request),
                     .term = activations_.term(request),
                     .ending = ending};
  }

  const Moment moment = now();
  std::vector<RoleChange> changes;
  for (const Change& change : step(moment)) {
    changes.push_back(change.after == State::kAbsent ? std::move(gone.at(change.request))
                                                     : describe(change, moment));
  }
  std::stable_partition(changes.begin(), changes.end(),
                        [](const RoleChange& change) { return change.after == State::kAbsent; });
  return changes;
}

RoleChange LiveRoles::describe(const Change& change, Moment moment) const {
  const RequestTerm& term = activations_.term(change.request);
  return {.session = sessions_.find(change.request.session),
          .role = policy().role(change.request.role).name,
          .before = change.before,
          .after = change.after,
          .term = term,
          .regained = change.after == State::kActive && term.started < moment.uptime,
          .partners = partners_of(change.request)};
}

void LiveRoles::add_saved_sessions(std::vector<Session> sessions, SessionId last_session) {
  last_session_ = last_session;
  for (Session& session : sessions) sessions_.add(std::move(session));
}

Activations LiveRoles::replace(std::shared_ptr<const Policy> policy, Activations activations) {
  policy_ = std::move(policy);
  return std::exchange(activations_, std::move(activations));
}

void LiveRoles::add_response(const NamedRequest& request,
                             const std::function<void(Responses&)>& add) {
  add(responses_[request]);
  publish({.kind = Event::Kind::kResponse});
}

void LiveRoles::publish(Event event, std::span<const Change> changes) {
  const Moment moment = now();
  for (const Change& change : changes) event.changes.push_back(describe(change, moment));
  publish(std::move(event));
}

void LiveRoles::publish(Event event) {
  event.regrouped = activations_.take_regrouped();
  event.amendments = activations_.take_amendments();
  for (const auto& [request, amendment] : event.amendments) {
    if (amendment.has_news)
      event.new_terms.push_back({fleet_name(request), activations_.agreed_terms(request)});
    if (amendment.has_news || amendment.is_proposed)
      responses_.erase({request.session, policy().role(request.role).name});
  }
  for (const RoleChange& change : event.changes) {
    if (adds_to_other_logins(*this, change)) {
      const Request request{change.session->id, *policy().find_role(change.role)};
      event.new_terms.push_back({fleet_name(request), activations_.agreed_terms(request)});
    }
  }
  partner_tracker_.on_step(*this, event);
  for (const RoleChange& change : event.changes)
    responses_.erase({change.session->id, change.role});
  for (const Listener& listener : listeners_) listener(event);
}

}  // namespace rbac::daemon
