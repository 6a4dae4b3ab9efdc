#include "common/logic/fleet/roster.h"

#include <charconv>
#include <nlohmann/json.hpp>

#include "common/data/base/text.h"
#include "common/data/base/whole_numbers.h"
#include "common/logic/fleet/keys.h"

namespace rbac::fleet {
namespace {

using nlohmann::json;

constexpr int kRecordVersion = 1;
constexpr const char* kDamaged = "is damaged";
constexpr const char* kUnknownVersion = "is of a version that this rbacd does not read";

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

// All but its name.
json entry_to_json(const Entry& entry) {
  json record{{"active", entry.active}};
  if (entry.held_back) record["held_back"] = true;
  put_terms(record, entry.terms());
  if (!entry.origin.empty()) record["from"] = entry.origin;
  if (entry.proposal) put_terms(record["proposal"] = json::object(), *entry.proposal);
  for (const auto& [user, agreed] : entry.agreement.with)
    record["with"].push_back({{"user", user}, {"agreed", agreed}});
  return record;
}

Entry get_entry(Name name, const json& record) {
  const ShownTerms terms = get_terms(record);
  Entry entry{.name = std::move(name),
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

std::string dump(const json& value) {
  return value.dump(-1, ' ', false, json::error_handler_t::replace);
}

std::optional<Name> name_in(const std::string& key) {
  constexpr size_t kParts = 6;
  const std::vector<std::string> parts = split(key, '/');
  if (parts.size() != kParts) return std::nullopt;
  const auto text = [&](size_t at) { return from_key_part(parts[at]).value_or(""); };
  const auto number = [&](size_t at) {
    uint64_t value = 0;
    std::from_chars(parts[at].data(), parts[at].data() + parts[at].size(), value);
    return value;
  };
  Name name{text(2), number(3), number(4), text(1), text(5)};
  return key_of(name) == key ? std::optional(std::move(name)) : std::nullopt;
}

}  // namespace

std::string format_roster(const Roster& roster) {
  json out{{"version", kRosterVersion}, {"settled", roster.settled}};
  json& requests = out["requests"] = json::array();
  for (const Entry& entry : roster.entries) {
    json& record = requests.emplace_back(entry_to_json(entry));
    record["host"] = entry.name.host;
    record["joined"] = entry.name.joined;
    record["session"] = entry.name.session;
    record["user"] = entry.name.user;
    record["role"] = entry.name.role;
    if (!entry.agreement.with.empty()) out["version"] = kRosterVersionWithNames;
  }
  json& teams = out["teams"] = json::array();
  for (const auto& [constraint, members] : roster.teams) {
    teams.push_back({{"constraint", constraint}, {"members", members}});
  }
  return dump(out);
}

Result<Roster> parse_roster(std::string_view text) try {
  const auto in = nlohmann::json::parse(text);
  if (in.at("version") != kRosterVersion && in.at("version") != kRosterVersionWithNames)
    return Error{kUnknownVersion};
  if (!has_only_whole_numbers(in)) return Error{kDamaged};
  Roster roster{.settled = in.at("settled")};
  for (const auto& record : in.at("requests")) {
    roster.entries.push_back(get_entry({record.at("host"), record.at("joined"),
                                        record.at("session"), record.at("user"), record.at("role")},
                                       record));
  }
  for (const auto& team : in.at("teams")) {
    roster.teams.push_back({team.at("constraint"), team.at("members")});
    for (const size_t member : roster.teams.back().members) {
      if (member >= roster.entries.size()) return Error{kDamaged};
    }
  }
  return roster;
} catch (const nlohmann::json::exception&) {
  return Error{kDamaged};
}

std::string format_marker(bool settled) {
  return dump({{"version", kMarkerVersion}, {"settled", settled}});
}

std::optional<bool> parse_marker(std::string_view text) {
  for (const bool settled : {true, false}) {
    if (text == format_marker(settled)) return settled;
  }
  return std::nullopt;
}

std::string folder_of_user(std::string_view user) {
  return kRequestKeys + to_key_part(user) + "/";
}

std::string key_of(const Name& name) {
  return folder_of_user(name.user) + to_key_part(name.host) + "/" + std::to_string(name.joined) +
         "/" + std::to_string(name.session) + "/" + to_key_part(name.role);
}

std::string format_record(const Record& record) {
  json out = entry_to_json(record.entry);
  out["version"] = kRecordVersion;
  out["order"] = record.order;
  if (!record.teams.empty()) out["teams"] = record.teams;
  return dump(out);
}

Result<Record> parse_record(const std::string& key, std::string_view text) try {
  const auto in = json::parse(text);
  if (in.at("version") != kRecordVersion) return Error{kUnknownVersion};
  if (!has_only_whole_numbers(in)) return Error{kDamaged};
  auto name = name_in(key);
  // A name that is not UTF-8 could not be moved to the roster in one key.
  if (!name || json::parse(dump(key)).get<std::string>() != key) return Error{kDamaged};
  return Record{get_entry(std::move(*name), in), in.at("order"),
                in.value("teams", decltype(Record::teams)())};
} catch (const json::exception&) {
  return Error{kDamaged};
}

}  // namespace rbac::fleet
