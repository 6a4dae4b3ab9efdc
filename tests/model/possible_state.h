#pragma once

// What the history checker believes about a daemon.

#include <algorithm>
#include <map>
#include <memory>
#include <optional>

#include "tests/model/model.h"

namespace rbac::model {

struct NamedRequest {
  uint64_t session = 0;
  std::string role;
  auto operator<=>(const NamedRequest&) const = default;
};

struct NamedTeam {
  std::string constraint;
  std::set<std::string> members;  // users or sessions, as the constraint's `per` says
  auto operator<=>(const NamedTeam&) const = default;
};

// A reason and a time limit, and the number of the event that gave them.
struct Wording {
  std::string reason;
  uint64_t version = 0;
  std::optional<Seconds> limit;
  bool operator==(const Wording&) const = default;
};

// The bounds of an uptime. The default is never.
struct TimeRange {
  Seconds earliest = Seconds::max();
  Seconds latest = Seconds::max();
  bool operator==(const TimeRange&) const = default;
};

struct PossibleRequest {
  NamedRequest named;
  Wording wording;
  std::optional<Wording> proposal;
  std::map<std::string, std::set<uint64_t>> with;  // as in Holding
  TimeRange started;                               // when it was first active under this wording
  TimeRange waiting_since;
  bool operator==(const PossibleRequest&) const = default;
};

// One state that the daemon may be in. A call whose reply was lost may or may not have taken
// effect, so it turns each such state into two.
struct PossibleState {
  std::shared_ptr<const Definitions> policy;
  bool running = false;
  std::map<uint64_t, std::string> users;                        // by session
  std::vector<PossibleRequest> requests;                        // oldest first
  std::optional<std::set<NamedRequest>> active{std::in_place};  // none: the promises leave a choice
  std::set<NamedRequest> must_be_active;     // what must be active whatever the choice
  std::optional<std::set<NamedTeam>> teams;  // as last seen, if no request changed since
  bool needs_settling = false;
  bool has_unseen_steps = false;                        // since note_clocks
  std::map<std::string, std::set<std::string>> groups;  // when the directory last answered
  bool is_directory_down = false;
  Seconds uptime{};
  WallTime date;
  bool operator==(const PossibleState&) const = default;

  const std::string& user_of(const PossibleRequest& request) const {
    return users.at(request.named.session);
  }
  PossibleRequest* find(const NamedRequest& named) {
    const auto found = std::ranges::find(requests, named, &PossibleRequest::named);
    return found == requests.end() ? nullptr : &*found;
  }
  // For an event that the daemon takes in several steps, each of which keeps the promises.
  void leave_active_open() {
    has_unseen_steps = true;
    active.reset();
    must_be_active.clear();
    teams.reset();
  }
};

inline std::optional<RoleId> find_role(const Definitions& policy, const std::string& name) {
  const auto found = std::ranges::find(policy.roles, name, &Role::name);
  if (found == policy.roles.end()) return std::nullopt;
  return static_cast<RoleId>(found - policy.roles.begin());
}

}  // namespace rbac::model
