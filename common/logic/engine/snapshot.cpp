// Saves and restores the engine's state, with roles and constraints by name.

#include <algorithm>

#include "common/logic/engine/engine_impl.h"
#include "common/logic/engine/settle.h"

namespace rbac {
namespace {

constexpr int64_t kStepsPerRestoredRequest = 500;

SessionId a_session_of(const Holder& holder) {
  return holder.claims.front()->requests.begin()->second.session;
}

}  // namespace

Snapshot Engine::snapshot() const {
  Snapshot out;
  std::map<Age, Snapshot::Entry> requests;
  for (const auto& [id, session] : impl_->sessions) {
    out.sessions.push_back({id, session.user->name, session.host});
    for (const Impl::Entry& entry : session.entries) {
      requests[entry.age] = {id, policy().role(entry.role).name, entry.active(), entry.agreement};
    }
  }
  std::ranges::sort(out.sessions, {}, &Snapshot::Session::id);
  for (auto& [age, entry] : requests) out.requests.push_back(std::move(entry));

  for (const auto& [id, dcd] : impl_->claim_index.dcds()) {
    for (const DcdState::Teams* all : {&dcd.teams(), &dcd.named_teams()}) {
      for (const auto& [shape, teams] : *all) {
        for (const Team& team : teams) {
          out.teams.push_back({.constraint = policy().constraint(dcd.id()).name});
          for (const Holder* member : team)
            out.teams.back().members.push_back(a_session_of(*member));
        }
      }
    }
  }
  return out;
}

std::vector<SessionId> Engine::take_regrouped() {
  std::vector<SessionId> sessions;
  for (auto& [id, dcd] : impl_->claim_index.dcds()) {
    for (const Holder* member : dcd.take_regrouped()) {
      const auto claim = std::ranges::find_if(member->claims, &Claim::active);
      sessions.push_back((*claim)->requests.begin()->second.session);
    }
  }
  return sessions;
}

std::vector<DroppedRequest> Engine::restore(const Snapshot& snapshot) {
  for (const auto& [id, user, host] : snapshot.sessions) open(id, user, host);

  // Before any claim is made, or one claim would hold requests that were in different states.
  for (const Snapshot::Entry& entry : snapshot.requests) {
    const auto session = impl_->sessions.find(entry.session);
    if (entry.agreement.with.empty() || session == impl_->sessions.end()) continue;
    session->second.user->is_named = true;
    for (const Consent& consent : entry.agreement.with) impl_->set_named(consent.user, true);
  }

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
      impl_->add({entry.session, *role}, std::move(agreement), entry.active, ignored);
    }
  }

  for (const auto& [name, user] : impl_->users) {
    if (user.is_named && !impl_->naming.contains(name)) impl_->set_named(name, false);
  }

  const std::vector<Constraint>& constraints = policy().constraints();
  for (const auto& [name, members] : snapshot.teams) {
    const auto named = std::ranges::lower_bound(constraints, name, {}, &Constraint::name);
    if (named == constraints.end() || named->name != name) continue;
    const auto first = members.empty() ? impl_->sessions.end() : impl_->sessions.find(members[0]);
    if (first == impl_->sessions.end()) continue;
    DcdState* dcd = impl_->claim_index.dcd(static_cast<ConstraintId>(named - constraints.begin()),
                                           first->second.host);
    if (dcd == nullptr) continue;
    Team team;
    for (const SessionId id : members) {
      const auto session = impl_->sessions.find(id);
      if (session == impl_->sessions.end()) continue;
      Holder* holder = dcd->find(named->per == Per::kUser ? session->second.user->serial : id);
      if (holder != nullptr) team.push_back(holder);
    }
    dcd->form_if_valid(std::move(team));
  }

  const WorkBudget budget(kStepsPerEvent +
                          kStepsPerRestoredRequest * std::ssize(snapshot.requests));
  Claims with_names;
  for (const auto& [user, requests] : impl_->naming) {
    for (const Request request : requests) {
      if (Claim* claim = impl_->at(request).claim) with_names.insert(claim);
    }
  }
  settle(impl_->claim_index, {}, budget, impl_->cut_short, std::move(with_names));
  impl_->claim_index.take_flipped();
  return dropped;
}

}  // namespace rbac
