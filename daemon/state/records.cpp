#include "daemon/state/records.h"

#include <algorithm>

#include "daemon/state/record_fields.h"

namespace rbac::daemon {
namespace {

using namespace record_fields;

constexpr std::string_view kSessionPrefix = "session/";
constexpr std::string_view kCommandPrefix = "charge/";  // fixed by the file format

// The fields that a request shares with each of its askers.
template <typename Terms>
void put_terms(Json& record, const Terms& terms) {
  if (!terms.reason.empty()) record["reason"] = terms.reason;
  if (terms.warned) record["warned"] = true;
  put(record, "limit_s", terms.limit);
  put(record, "started_ms", terms.started);
}

Json asker_record(const Asker& asker) {
  Json record = Json::object();
  put_terms(record, asker);
  if (asker.proposed) record["proposed"] = true;
  put(record, "confirmed_ms", asker.confirmed);
  if (asker.id)
    record[asker.is_command ? "holder" : "process"] = from_process(as_process(*asker.id));
  return record;
}

Asker to_asker(const Json& value) {
  Asker asker{.is_command = value.contains("holder"),
              .reason = value.value("reason", ""),
              .limit = get<Seconds>(value, "limit_s"),
              .started = get<Uptime>(value, "started_ms"),
              .warned = value.value("warned", false),
              .proposed = value.value("proposed", false),
              .confirmed = get<Uptime>(value, "confirmed_ms")};
  if (const char* key = asker.is_command ? "holder" : "process"; value.contains(key))
    asker.id = as_asker(to_process(value[key]));
  return asker;
}

// A request without the list is its own only asker.
Askers to_askers(const Json& request) {
  std::vector<Asker> askers;
  if (request.contains("askers")) {
    for (const Json& asker : request["askers"]) askers.push_back(to_asker(asker));
    if (askers.empty()) throw std::out_of_range("no one asked");
  } else {
    Asker& only = askers.emplace_back(to_asker(request));
    only.id = only.id.value_or(kUnknownAsker);
  }
  return Askers(std::move(askers));
}

void put_consent(Json& record, const LiveRoles& live_roles, Request request) {
  const Agreement& agreement = live_roles.engine().agreement(request);
  if (live_roles.policy().takes_partners(request.role)) record["version"] = agreement.version;
  for (const auto& [user, agreed] : agreement.with)
    record["with"].push_back({{"user", user}, {"agreed", agreed}});
  if (const Version proposed = live_roles.activations().term(request).proposed_version)
    record["proposed_version"] = proposed;
  const auto* partners = live_roles.partner_tracker().partners_of(live_roles.fleet_name(request));
  if (partners == nullptr) return;
  Json& list = record["partners"] = Json::array();
  for (const auto& [user, session, role, constraint, host] : *partners)
    list.push_back(Json::array({user, session, role, constraint, host}));
}

// A request of an earlier release has no version, and its age will do for one.
Agreement to_agreement(const Json& request, uint64_t age) {
  Agreement agreement{request.contains("version") ? number(request["version"]) : age + 1};
  for (const Json& consent : request.value("with", Json::array())) {
    if (agreement.consent_to(consent.at("user")) != nullptr) throw std::out_of_range("named twice");
    auto& agreed = agreement.with.emplace_back(Consent{consent.at("user")}).agreed;
    for (const Json& version : consent.at("agreed")) agreed.push_back(number(version));
    std::ranges::sort(agreed);
  }
  return agreement;
}

Json request_record(const LiveRoles& live_roles, Request request) {
  const std::string& role = live_roles.policy().role(request.role).name;
  const RequestTerm& term = live_roles.activations().term(request);
  Json record = Json::object();
  record["role"] = role;
  record["active"] = live_roles.engine().state(request) == State::kActive;
  record["age"] = term.age;
  put_terms(record, term);
  put_consent(record, live_roles, request);
  put(record, "waiting_since_ms", term.waiting_since);
  put(record, "hours_end_ms", term.hours_end);
  Json askers = Json::array();
  for (const Asker& asker : term.askers) askers.push_back(asker_record(asker));
  // For an older daemon, which reads no `askers`: it must still end a role that only commands hold.
  if (std::ranges::all_of(term.askers, &Asker::is_command))
    record["holder"] = askers.front()["holder"];
  record["askers"] = std::move(askers);
  return record;
}

// By constraint, one session for each member.
std::map<std::string, std::vector<SessionId>> teams_of(const LiveRoles& live_roles,
                                                       const Session& session) {
  std::map<std::string, std::vector<SessionId>> teams;
  for (const Request request : live_roles.activations().requests_of(session.id)) {
    for (const auto& [id, partners] : live_roles.engine().partnerships(request)) {
      const Constraint& constraint = live_roles.policy().constraint(id);
      if (constraint.held != Held::kInTeams) continue;
      auto& members = teams.try_emplace(constraint.name, 1, session.id).first->second;
      for (const Request partner : partners) {
        const auto same_member = [&](SessionId member) {
          return constraint.per == Per::kSession
                     ? member == partner.session
                     : live_roles.sessions().find(member)->user ==
                           live_roles.sessions().find(partner.session)->user;
        };
        if (std::ranges::none_of(members, same_member)) members.push_back(partner.session);
      }
    }
  }
  return teams;
}

struct StateReader {
  struct SavedRequest {
    Snapshot::Entry entry;
    RequestTerm term;
  };

  void read(const std::string& key, const Record& record) {
    SavedSessions& saved_sessions = state.saved_sessions;
    if (key == kLastSessionKey) {
      saved_sessions.last_session = std::max(saved_sessions.last_session, number(record.value));
    } else if (key == kLastCommandKey) {
      state.commands.last_id = std::max(state.commands.last_id, number(record.value));
    } else if (key.starts_with(kSessionPrefix)) {
      read_session(key, record);
    } else if (key.starts_with(kCommandPrefix)) {
      read_command(number(Json::parse(key.substr(kCommandPrefix.size()))), record.value);
    }
  }

  void read_session(const std::string& key, const Record& record) {
    const Json& value = record.value;
    Session session{.id = number(value.at("id")),
                    .user = value.at("user"),
                    .uid = number32(value.at("uid")),
                    .opener = to_process(value.at("opener")),
                    .is_login = value.at("is_login"),
                    .audit_id = number32(value.at("audit_id")),
                    .owns_audit_id = value.at("owns_audit_id"),
                    .service = value.at("service"),
                    .tty = value.at("tty"),
                    .remote_host = value.at("remote_host")};
    if (key != session_key(session.id)) throw std::out_of_range("under another's key");
    SavedSessions& saved_sessions = state.saved_sessions;
    saved_sessions.last_session = std::max(saved_sessions.last_session, session.id);
    saved_sessions.activations.snapshot.sessions.push_back({session.id, session.user});
    saved_sessions.sessions.push_back(session);
    for (const Json& request : value.at("requests")) read_request(session.id, request);
    for (const auto& team : value.at("teams").items()) {
      Snapshot::Team members{team.key()};
      for (const Json& member : team.value()) members.members.push_back(number(member));
      teams.emplace(record.line, std::move(members));
    }
  }

  void read_request(SessionId session, const Json& value) {
    RequestTerm term{.age = number(value.at("age")),
                     .waiting_since = get<Uptime>(value, "waiting_since_ms"),
                     .hours_end = get<Uptime>(value, "hours_end_ms"),
                     .askers = to_askers(value)};
    term.update_from_askers({});
    const Snapshot::Entry entry{session, value.at("role"), value.at("active"),
                                to_agreement(value, term.age)};
    if (term.askers.has_proposal()) term.proposed_version = number(value.at("proposed_version"));
    if (value.contains("partners")) {
      auto& partners = state.saved_sessions.partners[{session, entry.role}];
      for (const Json& one : value["partners"])
        partners.push_back({one.at(0), number(one.at(1)), one.at(2), one.at(3), one.at(4)});
    }
    if (!requests.try_emplace(term.age, SavedRequest{entry, term}).second) {
      throw std::out_of_range("two requests of one age");
    }
  }

  void read_command(CommandId id, const Json& value) {
    Command command = to_command(id, value);
    // If the session's id were reused, a role in the new session would cancel the termination.
    state.saved_sessions.last_session =
        std::max(state.saved_sessions.last_session, command.session);
    state.commands.last_id = std::max(state.commands.last_id, id);
    state.commands.commands[id] = std::move(command);
  }

  SavedState state;
  std::map<uint64_t, SavedRequest> requests;  // by age
  // A record is written when its session changes, so of two teams that overlap the newer is true.
  std::multimap<size_t, Snapshot::Team, std::greater<>> teams;
};

}  // namespace

std::string session_key(SessionId id) {
  return std::string(kSessionPrefix) + std::to_string(id);
}

std::string command_key(CommandId id) {
  return std::string(kCommandPrefix) + std::to_string(id);
}

Json session_record(const LiveRoles& live_roles, const Session& session) {
  Json record = Json::object();
  record["id"] = session.id;
  record["user"] = session.user;
  record["uid"] = session.uid;
  record["opener"] = from_process(session.opener);
  record["is_login"] = session.is_login;
  record["audit_id"] = session.audit_id;
  record["owns_audit_id"] = session.owns_audit_id;
  record["service"] = session.service;
  record["tty"] = session.tty;
  record["remote_host"] = session.remote_host;
  record["teams"] = teams_of(live_roles, session);
  Json& requests = record["requests"] = Json::array();
  for (const Request request : live_roles.activations().requests_of(session.id)) {
    requests.push_back(request_record(live_roles, request));
  }
  return record;
}

SavedState read_state(std::string_view text, std::string_view boot_id) {
  const StateFile state_file = parse_state_file(text, boot_id);
  StateReader reader{
      {.damage = state_file.damage, .from_another_boot = state_file.from_another_boot}};
  for (const auto& [key, record] : state_file.records) {
    try {
      reader.read(key, record);
    } catch (const std::exception&) {
      reader.state.damage = "line " + std::to_string(record.line) + " holds an invalid record";
    }
  }
  SavedSessions& saved_sessions = reader.state.saved_sessions;
  if (!reader.state.damage.empty()) {
    saved_sessions.partners.clear();
    return std::move(reader.state);
  }
  for (auto& [age, request] : reader.requests) {
    saved_sessions.activations.snapshot.requests.push_back(std::move(request.entry));
    saved_sessions.activations.request_terms.push_back(std::move(request.term));
  }
  for (auto& [line, team] : reader.teams)
    saved_sessions.activations.snapshot.teams.push_back(std::move(team));
  return std::move(reader.state);
}

}  // namespace rbac::daemon
