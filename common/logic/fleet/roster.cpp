#include "common/logic/fleet/roster.h"

#include <nlohmann/json.hpp>

namespace rbac::fleet {

std::string format_roster(const Roster& roster) {
  using nlohmann::json;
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
    if (!entry.reason.empty()) record["reason"] = entry.reason;
  }
  json& teams = out["teams"] = json::array();
  for (const auto& [constraint, members] : roster.teams) {
    teams.push_back({{"constraint", constraint}, {"members", members}});
  }
  return out.dump(-1, ' ', false, json::error_handler_t::replace);
}

Result<Roster> parse_roster(std::string_view text) try {
  const auto in = nlohmann::json::parse(text);
  if (in.at("version") != kRosterVersion)
    return Error{"is of a version that this rbacd does not read"};
  Roster roster{.settled = in.at("settled")};
  for (const auto& record : in.at("requests")) {
    roster.entries.push_back({{record.at("host"), record.at("joined"), record.at("session"),
                               record.at("user"), record.at("role")},
                              record.value("reason", ""),
                              record.value("held_back", false),
                              record.at("active")});
  }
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
