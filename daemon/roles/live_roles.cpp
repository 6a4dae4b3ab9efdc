#include "daemon/roles/live_roles.h"

#include <algorithm>

#include "common/data/base/sort_unique.h"
#include "daemon/base/clock.h"

namespace rbac::daemon {
namespace {

constexpr size_t kMostPartners = 64;

}  // namespace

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
  const auto changes = activations_.request(id, roles, eligibility, options, moment);
  if (!changes) return changes.error();

  std::vector<RoleId> added;
  Event event{Event::Kind::kRequest, sessions_.find(id), {roles.begin(), roles.end()}};
  event.reason = options.reason;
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

// Runs a step that removes these requests. Their terms and teams are copied first, as the step
// deletes them.
template <typename Step>
std::vector<RoleChange> LiveRoles::remove(const std::map<Request, Ending>& requests, Step step) {
  std::map<Request, RoleChange> gone;
  std::multimap<ConstraintId, Partner> leavers;
  std::map<SessionId, std::vector<Partner>> former_partners;
  for (const auto& [request, ending] : requests) {
    const RoleChange& change = gone[request] = {.session = sessions_.find(request.session),
                                                .role = policy().role(request.role).name,
                                                .before = engine().state(request),
                                                .term = activations_.term(request),
                                                .ending = ending,
                                                .partners = partners_of(request)};
    if (change.before != State::kActive) continue;
    for (const auto& [id, mask] : policy().contributions(request.role)) {
      const Constraint& constraint = policy().constraint(id);
      if (constraint.kind != Kind::kDcd || policy().is_shared(id)) continue;
      const Partner leaver{change.session->user, request.session, change.role, constraint.name,
                           host_};
      leavers.emplace(id, leaver);
      std::vector<Partner> team{leaver};
      std::ranges::copy_if(change.partners, std::back_inserter(team),
                           [&](const Partner& p) { return p.constraint == constraint.name; });
      for (const Partner& member : team) {
        std::ranges::copy_if(team, std::back_inserter(former_partners[member.session]),
                             [&](const Partner& other) { return other.session != member.session; });
      }
    }
  }

  const Moment moment = now();
  std::vector<RoleChange> changes;
  std::vector<RoleChange> consequences;
  for (const Change& change : step(moment)) {
    if (change.after == State::kAbsent) {
      changes.push_back(std::move(gone.at(change.request)));
      continue;
    }
    RoleChange& other = consequences.emplace_back(describe(change, moment));
    if (change.after == State::kActive) continue;
    other.partners = former_partners[change.request.session];
    // Under `jointly`, a user whom a leaver was helping need not be among that leaver's own
    // partners.
    for (const auto& [id, mask] : policy().contributions(change.request.role)) {
      if (policy().constraint(id).held != Held::kJointly) continue;
      for (auto [at, end] = leavers.equal_range(id);
           at != end && other.partners.size() < kMostPartners; ++at) {
        if (at->second.session != change.request.session) other.partners.push_back(at->second);
      }
    }
    sort_unique(other.partners);
  }
  std::ranges::move(consequences, std::back_inserter(changes));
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

void LiveRoles::publish(Event event) {
  event.regrouped = activations_.take_regrouped();
  for (const Listener& listener : listeners_) listener(event);
}

}  // namespace rbac::daemon
