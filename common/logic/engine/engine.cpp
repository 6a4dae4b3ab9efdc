#include "common/logic/engine/engine.h"

#include <algorithm>
#include <utility>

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

Engine::Impl::Entry& Engine::Impl::at(Request request) {
  return *std::ranges::lower_bound(sessions.at(request.session).entries, request.role, {},
                                   &Entry::role);
}

// Adds the request to the claim index, unless it must wait outside.
void Engine::Impl::place(Request request, bool active, std::vector<Claim*>& new_claims) {
  const Session& session = sessions.at(request.session);
  Entry& entry = at(request);
  entry.waits_for_fleet = scope == Scope::kHost && policy->shared_constraint_of(request.role) &&
                          !fleet_allowed.contains(request);
  entry.waits_for_named = !entry.waits_for_fleet && !active && !entry.agreement.with.empty() &&
                          claim_index.needs_partner(request.role, session.host) &&
                          !has_anyone_to_accept(request);
  if (entry.waits_for_fleet || entry.waits_for_named) return;
  entry.claim = claim_index.add(request, *session.user, session.host, entry.age, entry.agreement);
  if (entry.claim == nullptr) return;
  if (active) {
    ClaimIndex::set_active(*entry.claim, true);
    entry.claim->reported = true;
  } else if (entry.claim->requests.size() == 1) {
    new_claims.push_back(entry.claim);
  }
}

void Engine::Impl::unplace(Entry& entry) {
  if (entry.claim != nullptr) claim_index.remove(*std::exchange(entry.claim, nullptr), entry.age);
}

// Records a new request with its session, its user and the claim index.
void Engine::Impl::add(Request request, Agreement agreement, bool active,
                       std::vector<Claim*>& new_claims, std::optional<Age> age) {
  Session& session = sessions.at(request.session);
  const Age own_age = age.value_or(next_age);
  next_age = std::max(next_age, own_age + 1);
  session.user->requests.emplace(request.role, request.session);
  session.entries.insert(std::ranges::lower_bound(session.entries, request.role, {}, &Entry::role),
                         {.role = request.role, .age = own_age, .agreement = std::move(agreement)});
  add_names(request);
  place(request, active, new_claims);
  if (session.user->is_named) wake_those_naming(session.user->name, new_claims);
}

void Engine::Impl::remove(Request request) {
  Entry& entry = at(request);
  unplace(entry);
  remove_names(request);
  Session& session = sessions.at(request.session);
  fleet_allowed.erase(request);
  session.user->requests.erase({request.role, request.session});
  session.entries.erase(session.entries.begin() + (&entry - session.entries.data()));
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
  if (is_new) entry->second = {{user, impl_->next_user++, impl_->naming.contains(user)}};
  ++entry->second.sessions;
  impl_->sessions[session] = {&entry->second, host};
}

Outcome Engine::request(SessionId session, std::span<const RoleId> roles,
                        const Eligibility& eligibility, const Agreement& agreement) {
  Outcome outcome{.refusal = judge(session, roles, eligibility)};
  if (outcome.refusal) return outcome;
  const Age event = impl_->next_age;
  std::vector<Request> added;
  std::vector<Claim*> new_claims;
  for (const RoleId role : roles) {
    if (impl_->find({session, role}) != nullptr) continue;
    added.push_back({session, role});
    const bool takes_names = !agreement.with.empty() && policy().takes_partners(role);
    impl_->add(added.back(), takes_names ? agreement : Agreement{agreement.version}, false,
               new_claims);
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
    impl_->remove(one);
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
    own.push_back({one, state(one)});
    impl_->unplace(impl_->at(one));
  }
  const Age event = impl_->next_age;
  std::vector<Claim*> ignored;  // others have gone, so not only these can be added
  for (const Request one : differing) {
    impl_->at(one).age = impl_->next_age++;
    impl_->place(one, false, ignored);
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

void merge_changes(std::vector<Change>& changes, const std::vector<Change>& later) {
  if (later.empty()) return;
  std::map<Request, size_t> places;
  for (size_t i = 0; i < changes.size(); ++i) places[changes[i].request] = i;
  for (const Change& change : later) {
    const auto place = places.find(change.request);
    place == places.end() ? changes.push_back(change)
                          : void(changes[place->second].after = change.after);
  }
  std::erase_if(changes, [](const Change& change) { return change.before == change.after; });
}

bool Engine::search_cut_short() const {
  return !impl_->cut_short.empty();
}

}  // namespace rbac
