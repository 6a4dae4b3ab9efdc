#pragma once

// What all hosts agree on: every request of a fleet role, and which of them are active.

#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "common/data/base/result.h"
#include "common/logic/engine/engine.h"
#include "common/logic/terms/request_term.h"

namespace rbac::fleet {

inline constexpr int kRosterVersion = 1;
// While any request names its partners. A host that would ignore the names must not judge it.
inline constexpr int kRosterVersionWithNames = 2;
// Of the marker, which says that each request has a key of its own.
inline constexpr int kMarkerVersion = 3;

// Identifies one request in the whole fleet.
struct Name {
  std::string host;
  uint64_t joined = 0;  // tells one membership of the host from its next
  SessionId session = 0;
  std::string user;
  std::string role;
  auto operator<=>(const Name&) const = default;
};

struct Entry {
  Name name;
  std::string reason;
  bool held_back = false;  // by a dcd that its host judges alone
  bool active = false;     // as far as the shared constraints go
  // For a role that takes partners.
  Agreement agreement;
  std::optional<Seconds> limit;
  bool ends_with_command = false;
  std::vector<std::string> other_reasons;
  std::string origin;  // where its login came from
  std::optional<ShownTerms> proposal;
  bool operator==(const Entry&) const = default;

  // Whether it differs at most in being active.
  bool asks_the_same(Entry other) const {
    other.active = active;
    return *this == other;
  }
  ShownTerms terms() const {
    return {agreement.version, reason, limit, ends_with_command, other_reasons};
  }
  State state() const { return active && !held_back ? State::kActive : State::kWaiting; }
};

struct Roster {
  struct Team {
    std::string constraint;
    std::vector<size_t> members;  // for each member, the index of one of its entries
  };

  std::vector<Entry> entries;  // oldest first
  std::vector<Team> teams;
  bool settled = true;  // false: entries were taken out without the engine
};

// The whole roster in one value.
std::string format_roster(const Roster& roster);
Result<Roster> parse_roster(std::string_view text);

// What stands in its place while each request has a key. It holds only Roster::settled.
std::string format_marker(bool settled);
std::optional<bool> parse_marker(std::string_view text);

// One request, as its own key holds it.
struct Record {
  Entry entry;
  uint64_t order = 0;                     // higher is newer
  std::map<std::string, uint64_t> teams;  // by constraint: the order of the team's oldest member
  bool operator==(const Record&) const = default;
};

std::string folder_of_user(std::string_view user);
std::string key_of(const Name& name);
std::string format_record(const Record& record);
Result<Record> parse_record(const std::string& key, std::string_view text);

}  // namespace rbac::fleet
