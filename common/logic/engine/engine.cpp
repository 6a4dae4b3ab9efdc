#include "common/logic/engine/engine.h"

#include <algorithm>

#include "common/logic/engine/engine_impl.h"
#include "common/logic/engine/settle.h"

namespace rbac {

const Engine::Impl::Entry* Engine::Impl::find(Request request) const {
  const auto session = sessions.find(request.session);
  if (session == sessions.end()) return nullptr;
  const std::vector<Entry>& entries = session->second.entries;
  const auto found = std::ranges::lower_bound(entries, request.role, {}, &Entry::role);
  return found != entries.end() && found->role == request.role ? &*found : nullptr;
}

// Gives the request the newest age and, unless it waits for the fleet, adds it to the claim index.
Engine::Impl::Entry Engine::Impl::place(Request request) {
  const Session& session = sessions.at(request.session);
  Entry entry{request.role, next_age++};
  entry.waits_for_fleet = scope == Scope::kHost && policy->shared_constraint_of(request.role) &&
                          !fleet_allowed.contains(request);
  if (!entry.waits_for_fleet)
    entry.claim = claim_index.add(request, session.user->serial, session.host, entry.age);
  return entry;
}

// Records a new request with its session, its user and the claim index.
Engine::Impl::Entry Engine::Impl::add(Request request) {
  Session& session = sessions.at(request.session);
  const Entry entry = place(request);
  session.user->requests.emplace(request.role, request.session);
  session.entries.insert(std::ranges::lower_bound(session.entries, request.role, {}, &Entry::role),
                         entry);
  return entry;
}

void Engine::Impl::finish(std::span<Claim* const> new_claims, Age event,
                          std::vector<Change>& changes) {
  settle(claim_index, new_claims, WorkBudget(kStepsPerEvent), cut_short);
  for (const Claim* claim : claim_index.take_flipped()) {
    for (const auto& [age, request] : claim->requests) {
      if (age >= event) break;
      changes.push_back(claim->active ? Change{request, State::kWaiting, State::kActive}
                                      : Change{request, State::kActive, State::kWaiting});
    }
  }
}

Engine::Engine(std::shared_ptr<const Policy> policy, Scope scope)
    : impl_(std::make_unique<Impl>(std::move(policy), scope)) {}
Engine::Engine(Engine&&) noexcept = default;
Engine& Engine::operator=(Engine&&) noexcept = default;
Engine::~Engine() = default;

const Policy& Engine::policy() const {
  return *impl_->policy;
}

void Engine::open(SessionId session, const std::string& user, HostId host) {
  if (impl_->sessions.contains(session)) return;
  const auto [entry, is_new] = impl_->users.try_emplace(user);
  if (is_new) entry->second = {.name = user, .serial = impl_->next_user++};
  ++entry->second.sessions;
  impl_->sessions[session] = {&entry->second, host};
}

Outcome Engine::request(SessionId session, std::span<const RoleId> roles,
                        const Eligibility& eligibility) {
  Outcome outcome{.refusal = judge(session, roles, eligibility)};
  if (outcome.refusal) return outcome;
  const Age event = impl_->next_age;
  std::vector<Request> added;
  std::vector<Claim*> new_claims;
  for (const RoleId role : roles) {
    if (impl_->find({session, role}) != nullptr) continue;
    added.push_back({session, role});
    Claim* claim = impl_->add(added.back()).claim;
    if (claim != nullptr && claim->requests.size() == 1) new_claims.push_back(claim);
  }
  impl_->finish(new_claims, event, outcome.changes);
  for (const Request& one : added) outcome.changes.push_back({one, State::kAbsent, state(one)});
  return outcome;
}

std::vector<Change> Engine::drop(std::span<const Request> requests) {
  std::vector<Change> changes;
  for (const Request& one : requests) {
    const Impl::Entry* entry = impl_->find(one);
    if (entry == nullptr) continue;
    changes.push_back({one, entry->state(), State::kAbsent});
    if (entry->claim != nullptr) impl_->claim_index.remove(*entry->claim, entry->age);
    Impl::Session& session = impl_->sessions.at(one.session);
    impl_->fleet_allowed.erase(one);
    session.user->requests.erase({one.role, one.session});
    session.entries.erase(session.entries.begin() + (entry - session.entries.data()));
  }
  impl_->finish({}, impl_->next_age, changes);
  return changes;
}

std::vector<Change> Engine::close(SessionId session) {
  const auto found = impl_->sessions.find(session);
  if (found == impl_->sessions.end()) return {};
  std::vector<Request> requests;
  requests.reserve(found->second.entries.size());
  for (const Impl::Entry& entry : found->second.entries) requests.push_back({session, entry.role});
  std::vector<Change> changes = drop(requests);
  Impl::User& user = *found->second.user;
  impl_->sessions.erase(found);
  if (--user.sessions == 0) impl_->users.erase(impl_->users.find(user.name));
  return changes;
}

std::vector<Change> Engine::set_fleet_allowed(std::set<Request> fleet_allowed) {
  std::vector<Request> differing;
  std::ranges::set_symmetric_difference(impl_->fleet_allowed, fleet_allowed,
                                        std::back_inserter(differing));
  impl_->fleet_allowed = std::move(fleet_allowed);
  std::erase_if(differing, [&](Request one) { return impl_->find(one) == nullptr; });

  std::vector<Change> own;
  for (const Request one : differing) {
    const Impl::Entry& entry = *impl_->find(one);
    own.push_back({one, entry.state()});
    if (entry.claim != nullptr) impl_->claim_index.remove(*entry.claim, entry.age);
  }
  const Age event = impl_->next_age;
  for (const Request one : differing) {
    auto& entries = impl_->sessions.at(one.session).entries;
    *std::ranges::find(entries, one.role, &Impl::Entry::role) = impl_->place(one);
  }
  std::vector<Change> changes;
  impl_->finish({}, event, changes);
  for (Change& change : own) {
    change.after = state(change.request);
    if (change.after != change.before) changes.push_back(change);
  }
  return changes;
}

bool Engine::waits_for_fleet(Request request) const {
  const Impl::Entry* entry = impl_->find(request);
  return entry != nullptr && entry->waits_for_fleet;
}

State Engine::state(Request request) const {
  const Impl::Entry* entry = impl_->find(request);
  return entry == nullptr ? State::kAbsent : entry->state();
}

SessionRoles Engine::roles(SessionId session) const {
  SessionRoles out;
  const auto found = impl_->sessions.find(session);
  if (found == impl_->sessions.end()) return out;
  for (const Impl::Entry& entry : found->second.entries) {
    (entry.active() ? out.active : out.waiting).push_back(entry.role);
  }
  return out;
}

bool Engine::holds(SessionId session, RoleId role) const {
  const auto found = impl_->sessions.find(session);
  return found != impl_->sessions.end() &&
         std::ranges::any_of(found->second.entries, [&](const Impl::Entry& entry) {
           return entry.active() && policy().reaches(entry.role, role);
         });
}

bool Engine::permits(SessionId session, PermissionId permission) const {
  const auto found = impl_->sessions.find(session);
  return found != impl_->sessions.end() &&
         std::ranges::any_of(found->second.entries, [&](const Impl::Entry& entry) {
           return entry.active() && policy().grants(entry.role, permission);
         });
}

bool Engine::search_cut_short() const {
  return !impl_->cut_short.empty();
}

}  // namespace rbac
