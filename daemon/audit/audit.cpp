#include "daemon/audit/audit.h"

#include <algorithm>

#include "common/data/base/sort_unique.h"
#include "common/data/base/text.h"
#include "daemon/base/clock.h"
#include "daemon/base/limits.h"
#include "daemon/roles/partner_terms.h"
#include "daemon/roles/wording.h"

namespace rbac::daemon {
namespace {

const char* event_name(Cause cause) {
  switch (cause) {
    case Cause::kExpiry:
    case Cause::kWaitTimeout:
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
  constexpr std::array kNames{"drop", "logout", "command-ended", "time",    "wait",
                              "root", "policy", "fleet",         "partner", "absence"};
  return kNames.at(static_cast<size_t>(cause));
}

AuditEntry entry_for_session(const Session& session, const char* event, const std::string& verb) {
  return {.priority = Priority::kInfo,
          .event = event,
          .message = "session " + verb + " by " + session.service,
          .session = &session,
          .more = {{"service", session.service},
                   {"pid", session.opener.pid},
                   {"tty", session.tty},
                   {"remote_host", session.remote_host}}};
}

// Entries about partners count against this user's quota too, or one user could use up another's.
const Session* who_caused(const Event& event) {
  if (event.session != nullptr) return event.session;
  const auto ended = std::ranges::find(event.changes, State::kAbsent, &RoleChange::after);
  return ended == event.changes.end() ? nullptr : ended->session;
}

}  // namespace

Audit::Audit(EventLoop& loop, LiveRoles& live_roles)
    : live_roles_(live_roles),
      denials_(loop, [this](AuditEntry entry) { return write(std::move(entry)); }),
      at_exit_(loop.on_exit([this] { denials_.write_counts(); })) {
  at_exit_.set_priority(kBeforeCalls + 1);  // after SudoRuns has written its denials
  live_roles.listen([this](const Event& event) { on_event(event); });
}

size_t Audit::write(AuditEntry entry) {
  entry.detach();
  Json& fields = entry.more;
  if (!live_roles_.host().empty()) fields["host"] = live_roles_.host();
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
    if (!live_roles_.host().empty()) fields["partner_hosts"] = hosts;
  }
  sort_unique(entry.constraints);
  if (!entry.constraints.empty()) fields["constraints"] = entry.constraints;
  std::string line = log_entry(entry.priority, entry.event, entry.message, fields);
  const size_t bytes = line.size();
  watchers_.send(std::move(line), entry.uid, /*root_too=*/true);
  return bytes;
}

void Audit::add_usage(uid_t uid, const std::string& user, size_t bytes) {
  if (uid == 0) return;
  quota_.add_usage(uid, bytes);
  if (quota_.wait(uid) > Uptime()) over_quota_[user] = uid;
}

std::optional<uid_t> Audit::uid_over_quota(const std::string& user) const {
  const auto found = over_quota_.find(user);
  return found == over_quota_.end() ? std::nullopt : std::optional(found->second);
}

void Audit::record(AuditEntry entry) {
  counters_.count(entry, true);
  write(std::move(entry));
}

void Audit::record_grant(AuditEntry entry) {
  counters_.count(entry, true);
  entry.detach();
  const uid_t uid = entry.uid;
  const std::string user = entry.user;
  add_usage(uid, user, write(std::move(entry)));
}

void Audit::record_denial(AuditEntry entry) {
  counters_.count(entry, false);
  entry.detach();
  const uid_t quota_uid = subordinate_ids_.quota_uid_of(entry.uid);
  denials_.add(quota_uid, std::move(entry));
}

void Audit::record_refusal(const Objection& objection, AuditEntry entry) {
  entry.event = "refusal";
  entry.message = objection.message;
  if (objection.constraint)
    entry.constraints = {live_roles_.policy().constraint(*objection.constraint).name};
  record_denial(std::move(entry));
}

// Another host logs its own events, so here they go only to watchers.
void Audit::stream_fleet_change(const FleetChange& change) {
  const fleet::Name& name = change.entry.name;
  if (name.host == live_roles_.host() || !live_roles_.policy().find_role(name.role)) return;
  const bool gone = change.after == State::kAbsent;
  const char* kind = gone                              ? "drop"
                     : change.after == State::kActive  ? "activation"
                     : change.before == State::kActive ? "suspension"
                                                       : "waiting";
  const std::string text =
      gone ? name.role + " ended" : describe_remote_request(live_roles_, change.entry);
  const bool alert =
      change.after == State::kActive &&
      is_break_glass(live_roles_.policy(), *live_roles_.policy().find_role(name.role));
  Json event{
      {"event", kind},
      {"time", timestamp()},
      {"priority", static_cast<int>(alert ? Priority::kAlert : Priority::kNotice)},
      {"message", printable(name.user + " on " + name.host + ": " + join(split(text, '\n'), "; "))},
      {"host", name.host},
      {"user", name.user},
      {"session", name.session},
      {"roles", Json::array({name.role})},
      {"partners", Json::array()},
      {"partner_hosts", Json::array()}};
  if (!change.entry.reason.empty()) event["reason"] = change.entry.reason;
  for (const Partner& partner : live_roles_.partners_in_fleet(name)) {
    event["partners"].push_back(partner.user);
    event["partner_hosts"].push_back(partner.host);
  }
  std::set<uid_t> readers{0};
  for (const uid_t uid : watchers_.readers()) {
    if (live_roles_.sessions().name_of(uid) == name.user) readers.insert(uid);
  }
  for (const uid_t reader : readers) tell(reader, event);
}

void Audit::log_fleet_state() {
  const std::string& obstacle = live_roles_.fleet_status().obstacle;
  record({.priority = obstacle.empty() ? Priority::kNotice : Priority::kWarning,
          .event = "fleet",
          .message = obstacle.empty() ? "this host is in sync with the fleet"
                                      : "no fleet role can be active: " + obstacle,
          .more = {{"in_step", obstacle.empty()}}});
}

void Audit::on_event(const Event& event) {
  if (event.new_obstacle) log_fleet_state();
  for (const FleetChange& change : event.in_fleet) {
    // A later replay would take what waited already for news.
    if (!event.is_first_roster || watchers_.any()) stream_fleet_change(change);
  }
  counters_.count_waits(event);
  if (event.kind == Event::Kind::kRequest && !event.only_agrees)
    counters_.count(Counters::Question::kRequest, true);
  size_t bytes = 0;
  if (event.kind == Event::Kind::kOpen)
    bytes += write(entry_for_session(*event.session, "open", "opened"));
  if (event.kind == Event::Kind::kRequest)
    bytes += write(event.only_agrees ? entry_for_agreement(event) : entry_for_request(event));
  for (const RoleChange& change : event.changes) bytes += write(entry_for(change));
  for (const auto& [request, amendment] : event.amendments) {
    if (auto entry = entry_for(request, amendment, event)) bytes += write(std::move(*entry));
  }
  for (const PartnerChange& change : event.partner_changes) bytes += write(entry_for(change));
  if (event.kind == Event::Kind::kClose)
    bytes += write(entry_for_session(*event.session, "close", "closed"));
  if (const Session* cause = who_caused(event)) add_usage(cause->uid, cause->user, bytes);
}

AuditEntry Audit::entry_for_request(const Event& event) const {
  const Session& session = *event.session;
  const std::vector<RoleId>& roles = event.roles;
  AuditEntry entry{.event = "request",
                   .session = &session,
                   .roles = live_roles_.policy().names(roles),
                   .reason = event.reason};
  entry.message = "requested " + prose_list(entry.roles);
  std::optional<Seconds> shortest;
  for (const RoleId role : roles) {
    const RequestTerm& term = live_roles_.activations().term({session.id, role});
    if (entry.reason.empty()) entry.reason = term.reason;
    const auto& limit = std::prev(term.askers.end())->limit;
    if (auto names = live_roles_.activations().names_of({session.id, role}); !names.empty())
      entry.more["with_users"] = names;
    if (auto users = live_roles_.activations().awaited_by({session.id, role}); !users.empty())
      entry.more["awaited_users"] = users;
    if (std::prev(term.askers.end())->confirmed) entry.more["attended"] = true;
    // A proposal is not yet what the partners are there for.
    const bool is_proposed = std::prev(term.askers.end())->proposed;
    if (limit && (!shortest || limit < shortest)) shortest = limit;
    if (is_break_glass(live_roles_.policy(), role)) entry.priority = Priority::kAlert;
    if (is_proposed) continue;
    std::ranges::copy(live_roles_.partners_of({session.id, role}),
                      std::back_inserter(entry.partners));
  }
  if (shortest) entry.more["duration"] = shortest->count();
  return entry;
}

AuditEntry Audit::entry_for_agreement(const Event& event) const {
  std::vector<std::string> names;
  for (const RoleId role : event.roles)
    std::ranges::copy(live_roles_.activations().names_of({event.session->id, role}),
                      std::back_inserter(names));
  sort_unique(names);
  return {.event = "consent",
          .message = "agreed again to be a partner to " + prose_list(names),
          .session = event.session,
          .roles = live_roles_.policy().names(event.roles),
          .more = {{"with_users", names}}};
}

void Audit::add_shortfalls(AuditEntry& entry, Request waiting) const {
  std::vector<RoleId> missing;
  for (const Shortfall& shortfall : live_roles_.shortfalls(waiting)) {
    entry.constraints.push_back(live_roles_.policy().constraint(shortfall.constraint).name);
    missing.insert(missing.end(), shortfall.missing.begin(), shortfall.missing.end());
  }
  sort_unique(missing);
  entry.more["missing_roles"] = live_roles_.policy().names(missing);
}

AuditEntry Audit::entry_for(const PartnerChange& change) const {
  AuditEntry entry{.event = "partners",
                   .message = describe_partner_change(change),
                   .session = change.session,
                   .roles = {change.role},
                   .partners = change.gained};
  const auto users_of = [](std::span<const Partner> partners) {
    std::set<std::string> users;
    for (const Partner& partner : partners) users.insert(partner.user);
    return users;
  };
  if (!change.gained.empty()) entry.more["gained_partners"] = users_of(change.gained);
  if (!change.lost.empty()) entry.more["lost_partners"] = users_of(change.lost);
  entry.partners.insert(entry.partners.end(), change.lost.begin(), change.lost.end());
  for (const auto& [partner, terms] : change.new_terms) {
    entry.partners.push_back(partner);
    entry.more["partner_reasons"].push_back(terms.reason);
  }
  return entry;
}

// Nothing if the request's own entry says it all.
std::optional<AuditEntry> Audit::entry_for(Request request, const Amendment& amendment,
                                           const Event& event) const {
  const Session* session = live_roles_.sessions().find(request.session);
  const bool is_own_request = event.kind == Event::Kind::kRequest && event.session == session;
  const std::string& role = live_roles_.policy().role(request.role).name;
  AuditEntry entry{.event = "consent",
                   .session = session,
                   .roles = {role},
                   .partners = live_roles_.partners_of(request)};
  if (!amendment.struck.empty()) {
    entry.message = role + " is no longer for " + prose_list(amendment.struck);
    entry.more["struck_users"] = amendment.struck;
    return entry;
  }
  if (!amendment.is_accepted || !amendment.has_news || is_own_request) return std::nullopt;
  const ShownTerms terms = live_roles_.activations().agreed_terms(request);
  entry.message = role + " has the terms that were asked for: " + describe_terms(terms);
  entry.reason = terms.reason;
  if (terms.limit) entry.more["duration"] = terms.limit->count();
  return entry;
}

AuditEntry Audit::entry_for(const RoleChange& change) const {
  AuditEntry entry{.session = change.session,
                   .roles = {change.role},
                   .reason = change.term.reason,
                   .partners = change.partners};
  if (change.after == State::kAbsent) {
    entry.event = event_name(change.ending.cause);
    entry.message = change.role + " ended: " + change.ending.why;
    entry.more["cause"] = cause_name(change.ending.cause);
    if (!change.ending.constraint.empty()) entry.constraints = {change.ending.constraint};
    return entry;
  }
  const Request request{change.session->id, *live_roles_.policy().find_role(change.role)};
  if (change.after == State::kActive) {
    entry.event = "activation";
    entry.message = describe_active(live_roles_, request);
    if (is_break_glass(live_roles_.policy(), request.role)) entry.priority = Priority::kAlert;
    if (const auto ends = change.term.ends()) entry.more["duration"] = time_until(*ends).count();
  } else {
    entry.event = change.before == State::kActive ? "suspension" : "waiting";
    entry.message = why_waiting(live_roles_, request.session, {&request.role, 1});
    add_shortfalls(entry, request);
  }
  return entry;
}

}  // namespace rbac::daemon
