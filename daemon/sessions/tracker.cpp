#include "daemon/sessions/tracker.h"

#include "common/protocol/message.h"
#include "daemon/log.h"

namespace rbac::daemon {

Result<const Session*> Tracker::open(Session session) {
  const SessionId id = session.id = ++last_id_;
  auto watch = ExitWatch::start(loop_, session.opener, [this, id] { close(id); });
  if (!watch) return watch.error();
  if (session.is_login && sessions_.disown_audit_id(session.audit_id) != nullptr) {
    session.owns_audit_id = false;
  }
  openers_.emplace(id, std::move(*watch));
  engine_.open(id, session.user);
  log(Priority::kInfo, "open", "session opened for " + session.user,
      {{"session", id}, {"user", session.user}});
  return &sessions_.add(std::move(session));
}

void Tracker::close(SessionId id) {
  publish(engine_.close(id));
  const std::string& user = sessions_.find(id)->user;
  log(Priority::kInfo, "close", "session closed for " + user, {{"session", id}, {"user", user}});
  sessions_.remove(id);
  openers_.erase(id);
}

Result<Outcome> Tracker::request(SessionId id, std::span<const RoleId> roles,
                                 const Standing& standing, std::optional<ProcessId> holder) {
  std::shared_ptr<Hold> hold;
  if (holder) {
    auto watch = ExitWatch::start(loop_, *holder, [this, holder, id] { release(*holder, id); });
    if (!watch) return watch.error();
    hold = std::make_shared<Hold>(Hold{*holder, std::move(*watch)});
  }
  Outcome outcome = engine_.request(id, roles, standing);
  for (const Change& change : outcome.changes) {
    if (hold && change.before == State::kAbsent) holds_[change.request] = hold;
  }
  publish(outcome.changes);
  return outcome;
}

void Tracker::drop(SessionId id, std::span<const RoleId> roles) {
  std::vector<Request> requests;
  for (const RoleId role : roles) requests.push_back({id, role});
  publish(engine_.drop(requests));
}

void Tracker::release(ProcessId holder, SessionId id) {
  std::vector<RoleId> roles;
  for (auto held = holds_.lower_bound({id, 0}); held != holds_.end() && held->first.session == id;
       ++held) {
    if (held->second->holder == holder) roles.push_back(held->first.role);
  }
  drop(id, roles);
}

void Tracker::publish(std::span<const Change> changes) {
  for (const Change& change : changes) {
    if (change.after == State::kAbsent) holds_.erase(change.request);
    const std::string& user = sessions_.find(change.request.session)->user;
    const std::string& role = policy_->role(change.request.role).name;
    const char* state = change.after == State::kActive    ? "active"
                        : change.after == State::kWaiting ? "waiting"
                                                          : "dropped";
    log(Priority::kNotice, state, role + " of " + user + ": " + state,
        {{"session", change.request.session}, {"user", user}, {"roles", Json::array({role})}});
  }
  for (const Listener& listener : listeners_) listener(changes);
}

}  // namespace rbac::daemon
