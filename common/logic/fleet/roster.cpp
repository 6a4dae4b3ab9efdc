#include "common/logic/fleet/roster.h"

#include <nlohmann/json.hpp>

namespace rbac::fleet {
namespace {

using nlohmann::json;

void put_terms(json& record, const ShownTerms& terms) {
  if (terms.version != 0) record["request"] = terms.version;
  if (!terms.reason.empty()) record["reason"] = terms.reason;
  if (terms.limit) record["limit_s"] = terms.limit->count();
  if (terms.ends_with_command) record["command"] = true;
  if (!terms.other_reasons.empty()) record["other_reasons"] = terms.other_reasons;
}

ShownTerms get_terms(const json& record) {
  ShownTerms terms{record.value("request", Version{}), record.value("reason", ""), std::nullopt,
                   record.value("command", false),
                   record.value("other_reasons", std::vector<std::string>())};
  if (record.contains("limit_s")) terms.limit = Seconds(record["limit_s"].get<uint32_t>());
  return terms;
}

Entry get_entry(const json& record) {
  const ShownTerms terms = get_terms(record);
  Entry entry{.name = {record.at("host"), record.at("joined"), record.at("session"),
                       record.at("user"), record.at("role")},
              .reason = terms.reason,
              .held_back = record.value("held_back", false),
              .active = record.at("active"),
              .agreement = {terms.version},
              .limit = terms.limit,
              .ends_with_command = terms.ends_with_command,
              .other_reasons = terms.other_reasons,
              .origin = record.value("from", "")};
  if (record.contains("proposal")) entry.proposal = get_terms(record["proposal"]);
  for (const json& consent : record.value("with", json::array())) {
    entry.agreement.with.push_back({consent.at("user"), consent.at("agreed")});
    std::ranges::sort(entry.agreement.with.back().agreed);
  }
  return entry;
}

}  // namespace

std::string format_roster(const Roster& roster) {
  json out{{"version", kRosterVersion}, {"settled", roster.settled}};
  json& requests = out["requests"] = json::array();
  for (const Entry& entry : roster.entries) {
    json& record = requests.emplace_back();
    record["host"] = entry.name.host;
    record["joined"] = entry.name.joined;
    record["session"] = entry.name.session;
    record["user"] = entry.name.user;
    record["role"] = entry.name.role;
    record["active"] = entry.active;
    if (entry.held_back) record["held_back"] = true;
    put_terms(record, entry.terms());
    if (!entry.origin.empty()) record["from"] = entry.origin;
    if (entry.proposal) put_terms(record["proposal"] = json::object(), *entry.proposal);
    for (const auto& [user, agreed] : entry.agreement.with) {
      record["with"].push_back({{"user", user}, {"agreed", agreed}});
      out["version"] = kRosterVersionWithNames;
    }
  }
  json& teams = out["teams"] = json::array();
  for (const auto& [constraint, members] : roster.teams) {
    teams.push_back({{"constraint", constraint}, {"members", members}});
  }
  return out.dump(-1, ' ', false, json::error_handler_t::replace);
}

Result<Roster> parse_roster(std::string_view text) try {
  const auto in = nlohmann::json::parse(text);
  if (in.at("version") != kRosterVersion && in.at("version") != kRosterVersionWithNames)
    return Error{"is of a version that this rbacd does not read"};
  Roster roster{.settled = in.at("settled")};
  for (const auto& record : in.at("requests")) roster.entries.push_back(get_entry(record));
  for (const auto& team : in.at("teams")) {
    roster.teams.push_back({team.at("constraint"), team.at("members")});
    for (const size_t member : roster.teams.back().members) {
      if (member >= roster.entries.size()) return Error{"is damaged"};
    }
  }
  return roster;
} catch (const nlohmann::json::exception&) {
  return Error{"is damaged"};
}

}  // namespace rbac::fleet
