#include "common/logic/fleet/view.h"

#include "common/data/base/sort_unique.h"
#include "common/data/base/text.h"
#include "common/logic/engine/explain.h"

namespace rbac::fleet {

RosterEngine::RosterEngine(std::shared_ptr<const Policy> policy, const Roster& roster)
    : engine_(std::move(policy), Scope::kFleet) {
  Snapshot snapshot;
  for (const Entry& entry : roster.entries) {
    snapshot.requests.push_back(
        {session_id(entry.name), entry.name.role, entry.active, entry.agreement});
  }
  for (const auto& [constraint, members] : roster.teams) {
    auto& sessions = snapshot.teams.emplace_back(Snapshot::Team{constraint}).members;
    for (const size_t member : members) sessions.push_back(snapshot.requests[member].session);
  }
  snapshot.sessions = sessions_;
  engine_.restore(snapshot);
}

SessionId RosterEngine::session_id(Name name) {
  name.role.clear();
  const auto [entry, is_new] = session_ids_.try_emplace(name, sessions_.size());
  if (is_new) {
    const HostId host = hosts_.try_emplace(name.host, hosts_.size()).first->second;
    sessions_.push_back({entry->second, name.user, host});
    names_.push_back(std::move(name));
  }
  return entry->second;
}

SessionId RosterEngine::session_of(const Name& name) {
  const Snapshot::Session& session = sessions_[session_id(name)];
  engine_.open(session.id, session.user, session.host);
  return session.id;
}

std::optional<Request> RosterEngine::request_of(const Name& name) {
  const auto role = engine_.policy().find_role(name.role);
  return role ? std::optional(Request{session_of(name), *role}) : std::nullopt;
}

Name RosterEngine::name_of(Request request) const {
  Name name = names_[request.session];
  name.role = engine_.policy().role(request.role).name;
  return name;
}

std::optional<Objection> RosterEngine::judge(const Name& requester, std::span<const RoleId> roles) {
  const SessionId session = session_of(requester);
  const auto refusal = engine_.judge(session, roles, {});
  if (!refusal) return std::nullopt;
  std::vector<std::string> hosts;
  for (const Request other : refusal->conflicting) {
    if (other.session != session) hosts.push_back(names_[other.session].host);
  }
  sort_unique(hosts);
  return Objection{explain(engine_.policy(), *refusal, requester.user, session) +
                       (hosts.empty() ? "" : "\nThat is on " + prose_list(hosts)),
                   refusal->constraint};
}

View::View(std::shared_ptr<const Policy> policy, Roster roster)
    : policy_(std::move(policy)), roster_(std::move(roster)) {
  for (size_t i = 0; i < roster_.entries.size(); ++i) index_.emplace(roster_.entries[i].name, i);
}

RosterEngine& View::roster_engine() const {
  return roster_engine_ ? *roster_engine_ : roster_engine_.emplace(policy_, roster_);
}

const Entry* View::find(const Name& name) const {
  const auto found = index_.find(name);
  return found == index_.end() ? nullptr : &roster_.entries[found->second];
}

bool View::is_active(const Name& name) const {
  const Entry* entry = find(name);
  return entry != nullptr && entry->active;
}

std::vector<View::Partner> View::partners(const Name& active) const {
  std::vector<Partner> partners;
  const auto request = is_active(active) ? roster_engine().request_of(active) : std::nullopt;
  if (!request) return partners;
  for (const auto& [constraint, requests] : roster_engine().engine().partnerships(*request)) {
    for (const Request other : requests) {
      if (other.session == request->session) continue;
      partners.push_back({roster_engine().name_of(other), policy_->constraint(constraint).name});
    }
  }
  return partners;
}

std::vector<Shortfall> View::shortfalls(const Name& waiting) const {
  const auto request =
      find(waiting) != nullptr ? roster_engine().request_of(waiting) : std::nullopt;
  return request ? roster_engine().engine().shortfalls(*request) : std::vector<Shortfall>();
}

std::optional<Objection> View::judge(const Name& requester, std::span<const RoleId> roles) const {
  return roster_engine().judge(requester, roles);
}

}  // namespace rbac::fleet
