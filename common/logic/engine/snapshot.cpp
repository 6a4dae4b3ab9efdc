// Saves and restores the engine's state, with roles and constraints by name.

#include <algorithm>
#include <tuple>

#include "common/logic/engine/engine_impl.h"
#include "common/logic/engine/settle.h"

namespace rbac {
namespace {

constexpr int64_t kStepsPerRestoredRequest = 500;

SessionId a_session_of(const Holder& holder) {
  return holder.claims.front()->requests.begin()->second.session;
}

Snapshot::Team describe_team(const Policy& policy, const Team& team) {
  Snapshot::Team described{.constraint = policy.constraint(team.front()->dcd->id()).name};
  for (const Holder* member : team) described.members.push_back(a_session_of(*member));
  return described;
}

// Sorted: each partner's constraint, session and role.
auto named_partners(const Engine& engine, Request request) {
  std::vector<std::tuple<std::string_view, SessionId, std::string_view>> named;
  for (const auto& [constraint, partners] : engine.partnerships(request)) {
    for (const auto& [session, role] : partners) {
      named.emplace_back(engine.policy().constraint(constraint).name, session,
                         engine.policy().role(role).name);
    }
  }
  std::ranges::sort(named);
  return named;
}

}  // namespace

Snapshot Engine::snapshot() const {
  Snapshot out;
  std::map<Age, Snapshot::Entry> requests;
  for (const auto& [id, session] : impl_->sessions) {
    out.sessions.push_back({id, session.user->name, session.host});
    for (const Impl::Entry& entry : session.entries) {
      requests[entry.age] = {id, policy().role(entry.role).name, entry.active(), entry.agreement,
                             entry.age};
    }
  }
  std::ranges::sort(out.sessions, {}, &Snapshot::Session::id);
  for (auto& [age, entry] : requests) out.requests.push_back(std::move(entry));

  for (const auto& [id, dcd] : impl_->claim_index.dcds()) {
    for (const DcdState::Teams* all : {&dcd.teams(), &dcd.named_teams()}) {
      for (const auto& [shape, teams] : *all) {
        for (const Team& team : teams) out.teams.push_back(describe_team(policy(), team));
      }
    }
  }
  return out;
}

Snapshot Engine::snapshot(std::span<const SessionId> sessions) const {
  Snapshot out;
  std::set<const Team*> seen;
  for (const SessionId id : sessions) {
    const Impl::Session& session = impl_->sessions.at(id);
    out.sessions.push_back({id, session.user->name, session.host});
    for (const Impl::Entry& entry : session.entries) {
      out.requests.push_back(
          {id, policy().role(entry.role).name, entry.active(), entry.agreement, entry.age});
      if (entry.claim == nullptr) continue;
      for (const auto& [holder, mask] : entry.claim->links) {
        if (holder->in_team && seen.insert(&*holder->team).second)
          out.teams.push_back(describe_team(policy(), *holder->team));
      }
    }
  }
  std::ranges::sort(out.requests, {}, &Snapshot::Entry::age);
  return out;
}

bool Engine::agrees_with(const Engine& other, SessionId session) const {
  const auto ours = impl_->sessions.find(session);
  const auto theirs = other.impl_->sessions.find(session);
  if (ours == impl_->sessions.end() || theirs == other.impl_->sessions.end()) return false;
  // Roles are numbered in the order of their names.
  return std::ranges::equal(
      ours->second.entries, theirs->second.entries,
      [&](const Impl::Entry& a, const Impl::Entry& b) {
        return a.age == b.age && a.active() == b.active() && a.agreement == b.agreement &&
               named_partners(*this, {session, a.role}) == named_partners(other, {session, b.role});
      });
}

std::vector<SessionId> Engine::take_regrouped() {
  std::vector<SessionId> sessions;
  for (DcdState* dcd : impl_->claim_index.take_with_new_teams()) {
    for (const Holder* member : dcd->take_regrouped()) {
      const auto claim = std::ranges::find_if(member->claims, &Claim::active);
      sessions.push_back((*claim)->requests.begin()->second.session);
    }
  }
  return sessions;
}

std::vector<DroppedRequest> Engine::restore(const Snapshot& snapshot,
                                            std::vector<Request>* flipped) {
  for (const auto& [id, user, host] : snapshot.sessions) {
    open(id, user, host);
    for (const auto& entries = impl_->sessions.at(id).entries; !entries.empty();) {
      if (const Claim* claim = entries.back().claim) {
        for (const auto& [holder, mask] : claim->links) holder->dcd->forget_team(*holder);
      }
      impl_->remove({id, entries.back().role});
    }
  }

  // Before any claim is made, or one claim would hold requests that were in different states.
  std::set<std::string> named;
  for (const Snapshot::Entry& entry : snapshot.requests) {
    const auto session = impl_->sessions.find(entry.session);
    if (entry.agreement.with.empty() || session == impl_->sessions.end()) continue;
    named.insert(session->second.user->name);
    for (const Consent& consent : entry.agreement.with) named.insert(consent.user);
  }
  for (const std::string& user : named) impl_->set_named(user, true);

  std::vector<DroppedRequest> dropped;
  std::vector<Claim*> ignored;
  for (const Snapshot::Entry& entry : snapshot.requests) {
    const std::optional<RoleId> role = policy().find_role(entry.role);
    if (!role || !impl_->sessions.contains(entry.session)) {
      dropped.push_back({entry, std::nullopt});
    } else if (const auto refusal = impl_->judge(entry.session, {&*role, 1}, Kind::kDsd)) {
      dropped.push_back({entry, refusal->constraint});
    } else if (impl_->find({entry.session, *role}) == nullptr) {
      Agreement agreement = entry.agreement;
      if (!policy().takes_partners(*role)) agreement.with.clear();
      if (snapshot.keeps_fleet_roles && entry.active && policy().shared_constraint_of(*role))
        impl_->fleet_allowed.insert({entry.session, *role});
      impl_->add({entry.session, *role}, std::move(agreement), entry.active, ignored, entry.age);
    }
  }

  for (const std::string& user : named) {
    if (!impl_->naming.contains(user)) impl_->set_named(user, false);
  }

  const std::vector<Constraint>& constraints = policy().constraints();
  for (const auto& [name, members] : snapshot.teams) {
    const auto known = std::ranges::lower_bound(constraints, name, {}, &Constraint::name);
    if (known == constraints.end() || known->name != name) continue;
    const auto first = members.empty() ? impl_->sessions.end() : impl_->sessions.find(members[0]);
    if (first == impl_->sessions.end()) continue;
    DcdState* dcd = impl_->claim_index.dcd(static_cast<ConstraintId>(known - constraints.begin()),
                                           first->second.host);
    if (dcd == nullptr) continue;
    Team team;
    for (const SessionId id : members) {
      const auto session = impl_->sessions.find(id);
      if (session == impl_->sessions.end()) continue;
      Holder* holder = dcd->find(known->per == Per::kUser ? session->second.user->serial : id);
      if (holder != nullptr) team.push_back(holder);
    }
    dcd->form_if_valid(std::move(team));
  }

  const WorkBudget budget(kStepsPerEvent +
                          kStepsPerRestoredRequest * std::ssize(snapshot.requests));
  Claims with_names;
  for (const Snapshot::Session& session : snapshot.sessions) {
    for (const Impl::Entry& entry : impl_->sessions.at(session.id).entries) {
      if (entry.claim != nullptr && !entry.agreement.with.empty()) with_names.insert(entry.claim);
    }
  }
  settle(impl_->claim_index, {}, budget, impl_->cut_short, std::move(with_names));
  for (const Claim* claim : impl_->claim_index.take_flipped()) {
    for (const auto& [age, request] : claim->requests) {
      if (flipped != nullptr) flipped->push_back(request);
    }
  }
  return dropped;
}

}  // namespace rbac
