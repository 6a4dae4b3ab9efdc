// Keeps track of who names whom.

#include <algorithm>

#include "common/logic/engine/engine_impl.h"

namespace rbac {

void Engine::Impl::add_names(Request request) {
  const std::vector<Consent>& with = at(request).agreement.with;
  if (with.empty()) return;
  const auto note = [&](const std::string& user) {
    const auto [entry, is_new] = naming.try_emplace(user);
    entry->second.insert(request);
    if (is_new) set_named(user, true);
  };
  note(sessions.at(request.session).user->name);
  for (const Consent& consent : with) note(consent.user);
}

void Engine::Impl::remove_names(Request request) {
  const std::vector<Consent>& with = at(request).agreement.with;
  if (with.empty()) return;
  const auto forget = [&](const std::string& user) {
    const auto entry = naming.find(user);
    if (entry == naming.end() || entry->second.erase(request) == 0 || !entry->second.empty())
      return;
    naming.erase(entry);
    set_named(user, false);
  };
  forget(sessions.at(request.session).user->name);
  for (const Consent& consent : with) forget(consent.user);
}

// A user who becomes named gets a claim for each request. No request changes its state by that.
void Engine::Impl::set_named(const std::string& user, bool is_named) {
  const auto found = users.find(user);
  if (found == users.end()) return;
  found->second.is_named = is_named;
  std::vector<Claim*> ignored;
  for (const auto& [role, session] : found->second.requests) {
    Entry& entry = at({session, role});
    if (entry.claim == nullptr) continue;
    if (is_named && entry.claim->requests.size() > 1) {
      const bool active = entry.claim->active;
      unplace(entry);
      place({session, role}, active, ignored);
    }
    claim_index.refresh(*entry.claim);
  }
}

// Whether there is another request that this one accepts: her own, or one that it has agreed to.
bool Engine::Impl::has_anyone_to_accept(Request request) const {
  if (sessions.at(request.session).user->requests.size() > 1) return true;
  return std::ranges::any_of(find(request)->agreement.with, [&](const Consent& consent) {
    const auto named = users.find(consent.user);
    return named != users.end() &&
           std::ranges::any_of(named->second.requests, [&](const auto& one) {
             return consent.covers(find({one.second, one.first})->agreement.version);
           });
  });
}

// Gives claims to the requests that may have been waiting for one of this user's.
void Engine::Impl::wake_those_naming(const std::string& user, std::vector<Claim*>& new_claims) {
  const auto found = naming.find(user);
  if (found == naming.end()) return;
  for (const Request request : found->second) {
    if (at(request).waits_for_named) place(request, false, new_claims);
  }
}

std::vector<Change> Engine::amend(Request request, Agreement agreement) {
  Impl::Entry& entry = impl_->at(request);
  const Impl::User& user = *impl_->sessions.at(request.session).user;
  if (agreement.with.empty() || !policy().takes_partners(request.role))
    agreement.with = entry.agreement.with;
  if (entry.agreement == agreement) return {};
  if (!policy().takes_partners(request.role) || (!user.is_named && agreement.with.empty())) {
    if (entry.claim != nullptr) entry.claim->requests.at(entry.age).version = agreement.version;
    entry.agreement = std::move(agreement);
    return {};
  }
  const bool active = entry.active();
  impl_->unplace(entry);
  impl_->remove_names(request);
  entry.agreement = std::move(agreement);
  impl_->add_names(request);
  std::vector<Claim*> new_claims;
  impl_->place(request, active, new_claims);
  impl_->wake_those_naming(user.name, new_claims);
  // An active request that accepts more can let old claims in by themselves.
  if (active) new_claims.clear();
  std::vector<Change> changes;
  impl_->finish(new_claims, impl_->next_age, changes);
  return changes;
}

const Agreement& Engine::agreement(Request request) const {
  return impl_->find(request)->agreement;
}

std::vector<Request> Engine::requests_of_user(const std::string& user) const {
  std::vector<Request> requests;
  const auto found = impl_->users.find(user);
  if (found == impl_->users.end()) return requests;
  for (const auto& [role, session] : found->second.requests) requests.push_back({session, role});
  return requests;
}

std::vector<Request> Engine::requests_naming(const std::string& user) const {
  std::vector<Request> requests;
  const auto found = impl_->naming.find(user);
  if (found == impl_->naming.end()) return requests;
  std::ranges::copy_if(found->second, std::back_inserter(requests), [&](Request request) {
    return impl_->sessions.at(request.session).user->name != user;
  });
  return requests;
}

}  // namespace rbac
