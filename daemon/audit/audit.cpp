#include "daemon/audit/audit.h"

#include <algorithm>

#include "common/base/sort_unique.h"
#include "common/base/text.h"
#include "common/protocol/names.h"
#include "daemon/clock.h"
#include "daemon/limits.h"
#include "daemon/sessions/wording.h"

namespace rbac::daemon {
namespace {

const char* event_name(Cause cause) {
  switch (cause) {
    case Cause::kExpiry:
    case Cause::kLapse:
      return "expiry";
    case Cause::kRevocation:
    case Cause::kPolicy:
    case Cause::kFleet:
      return "revocation";
    default:
      return "drop";
  }
}

const char* cause_name(Cause cause) {
  constexpr std::array kNames{"drop", "logout", "command-ended", "time",
                              "wait", "root",   "policy",        "fleet"};
  return kNames.at(static_cast<size_t>(cause));
}

Entry entry_for_session(const Session& session, const char* event, const std::string& verb) {
  return {.priority = Priority::kInfo,
          .event = event,
          .message = "session " + verb + " by " + session.service,
          .session = &session,
          .more = {{"service", session.service},
                   {"pid", session.opener.pid},
                   {"tty", session.tty},
                   {"remote_host", session.remote_host}}};
}

}  // namespace

Audit::Audit(Tracker& tracker) : tracker_(tracker) {
  tracker.listen([this](const Event& event) { on_event(event); });
}

void Audit::record(Entry entry) {
  Json& fields = entry.more;
  if (const Session* session = entry.session) {
    entry.user = session->user;
    entry.uid = session->uid;
    fields["session"] = session->id;
    if (session->audit_id != kUnset) fields["audit_session"] = session->audit_id;
  }
  if (!tracker_.host().empty()) fields["host"] = tracker_.host();
  if (entry.uid != kUnset) fields["uid"] = entry.uid;
  if (!entry.user.empty()) {
    fields["user"] = entry.user;
    entry.message.insert(0, entry.user + ": ");
  }
  if (!entry.reason.empty()) fields["reason"] = entry.reason;
  if (!entry.roles.empty() || !entry.partners.empty()) {
    std::vector<std::string> users;
    std::vector<SessionId> sessions;
    std::vector<std::string> hosts;
    for (const Partner& partner : entry.partners) {
      users.push_back(partner.user);
      sessions.push_back(partner.session);
      hosts.push_back(partner.host);
      entry.constraints.push_back(partner.constraint);
    }
    sort_unique(users);
    sort_unique(sessions);
    fields["roles"] = entry.roles;
    fields["partners"] = users;
    fields["partner_sessions"] = sessions;
    sort_unique(hosts);
    if (!tracker_.host().empty()) fields["partner_hosts"] = hosts;
  }
  sort_unique(entry.constraints);
  if (!entry.constraints.empty()) fields["constraints"] = entry.constraints;
  log_entry(entry.priority, entry.event, entry.message, fields);
  tell(0, fields);
  if (entry.uid != 0) tell(entry.uid, fields);
}

void Audit::record_refusal(const Objection& objection, Entry entry) {
  entry.event = "refusal";
  entry.message = objection.message;
  if (objection.constraint)
    entry.constraints = {tracker_.policy().constraint(*objection.constraint).name};
  record(std::move(entry));
}

void Audit::add_watcher(const ConnectionPtr& client) {
  std::erase_if(watchers_, [](const auto& entry) { return !entry.second->is_open(); });
  const uid_t uid = client->peer().uid;
  if (uid != 0 && watchers_.count(uid) >= limits::kWatchersPerUser) {
    return client->fail(error::kBusy, "you have too many watches open; end one first");
  }
  watchers_.emplace(uid, client);
  client->reply_and_continue(Json::object());  // from here on, nothing is missed
}

void Audit::tell(uid_t user, const Json& event) {
  for (auto [at, end] = watchers_.equal_range(user); at != end;) {
    at->second->reply_and_continue({{"event", event}});
    at = at->second->is_open() ? std::next(at) : watchers_.erase(at);
  }
}

// Another host's news is in that host's log, so here it is only streamed.
void Audit::pass_on(const FleetChange& change) {
  const fleet::Name& name = change.entry.name;
  if (watchers_.empty() || name.host == tracker_.host() || !tracker_.policy().find_role(name.role))
    return;
  const bool gone = change.after == State::kAbsent;
  const char* kind = gone                              ? "drop"
                     : change.after == State::kActive  ? "activation"
                     : change.before == State::kActive ? "suspension"
                                                       : "waiting";
  const std::string news = gone ? name.role + " ended" : how_it_stands(tracker_, change.entry);
  const bool alert = change.after == State::kActive &&
                     is_break_glass(tracker_.policy(), *tracker_.policy().find_role(name.role));
  Json event{
      {"event", kind},
      {"time", timestamp()},
      {"priority", static_cast<int>(alert ? Priority::kAlert : Priority::kNotice)},
      {"message", printable(name.user + " on " + name.host + ": " + join(split(news, '\n'), "; "))},
      {"host", name.host},
      {"user", name.user},
      {"session", name.session},
      {"roles", Json::array({name.role})},
      {"partners", Json::array()},
      {"partner_hosts", Json::array()}};
  if (!change.entry.reason.empty()) event["reason"] = change.entry.reason;
  for (const Partner& partner : tracker_.partners_in_fleet(name)) {
    event["partners"].push_back(partner.user);
    event["partner_hosts"].push_back(partner.host);
  }
  std::set<uid_t> readers{0};
  for (const auto& [uid, watcher] : watchers_) {
    if (tracker_.sessions().name_of(uid) == name.user) readers.insert(uid);
  }
  for (const uid_t reader : readers) tell(reader, event);
}

void Audit::report_obstacle() {
  const std::string& obstacle = tracker_.fleet_word().obstacle;
  record({.priority = obstacle.empty() ? Priority::kNotice : Priority::kWarning,
          .event = "fleet",
          .message = obstacle.empty() ? "this host is in step with the fleet"
                                      : "no fleet role can be active: " + obstacle,
          .more = {{"in_step", obstacle.empty()}}});
}

void Audit::on_event(const Event& event) {
  if (event.new_obstacle) report_obstacle();
  for (const FleetChange& change : event.in_fleet) pass_on(change);
  if (event.kind == Event::Kind::kOpen) record(entry_for_session(*event.session, "open", "opened"));
  if (event.kind == Event::Kind::kRequest) record(entry_for_request(event));
  for (const RoleChange& change : event.changes) record(entry_for(change));
  if (event.kind == Event::Kind::kClose)
    record(entry_for_session(*event.session, "close", "closed"));
}

Entry Audit::entry_for_request(const Event& event) const {
  const Session& session = *event.session;
  const std::vector<RoleId>& roles = event.roles;
  Entry entry{.event = "request",
              .session = &session,
              .roles = tracker_.policy().names(roles),
              .reason = event.reason};
  entry.message = "requested " + prose_list(entry.roles);
  std::optional<Seconds> shortest;
  for (const RoleId role : roles) {
    const Lease& lease = tracker_.activations().lease({session.id, role});
    if (entry.reason.empty()) entry.reason = lease.reason;
    if (lease.limit && (!shortest || lease.limit < shortest)) shortest = lease.limit;
    if (is_break_glass(tracker_.policy(), role)) entry.priority = Priority::kAlert;
    std::ranges::copy(tracker_.partners_of({session.id, role}), std::back_inserter(entry.partners));
  }
  if (shortest) entry.more["duration"] = shortest->count();
  return entry;
}

void Audit::add_shortfalls(Entry& entry, Request waiting) const {
  std::vector<RoleId> missing;
  for (const Shortfall& shortfall : tracker_.shortfalls(waiting)) {
    entry.constraints.push_back(tracker_.policy().constraint(shortfall.constraint).name);
    missing.insert(missing.end(), shortfall.missing.begin(), shortfall.missing.end());
  }
  sort_unique(missing);
  entry.more["missing_roles"] = tracker_.policy().names(missing);
}

Entry Audit::entry_for(const RoleChange& change) const {
  Entry entry{.session = change.session,
              .roles = {change.role},
              .reason = change.lease.reason,
              .partners = change.partners};
  if (change.after == State::kAbsent) {
    entry.event = event_name(change.ending.cause);
    entry.message = change.role + " ended: " + change.ending.why;
    entry.more["cause"] = cause_name(change.ending.cause);
    if (!change.ending.constraint.empty()) entry.constraints = {change.ending.constraint};
    return entry;
  }
  const Request request{change.session->id, *tracker_.policy().find_role(change.role)};
  if (change.after == State::kActive) {
    entry.event = "activation";
    entry.message = how_active(tracker_, request);
    if (is_break_glass(tracker_.policy(), request.role)) entry.priority = Priority::kAlert;
    if (const auto ends = change.lease.ends()) entry.more["duration"] = time_until(*ends).count();
  } else {
    entry.event = change.before == State::kActive ? "suspension" : "waiting";
    entry.message = why_waiting(tracker_, request.session, {&request.role, 1});
    add_shortfalls(entry, request);
  }
  return entry;
}

}  // namespace rbac::daemon
