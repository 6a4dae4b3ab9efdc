#pragma once

// Checks a recorded history of real daemons against the naive model. docs/reference/state.md lists
// the events.

#include <map>
#include <memory>
#include <nlohmann/json.hpp>
#include <optional>
#include <stdexcept>

#include "tests/model/model.h"

namespace rbac::model {

// No correct daemon could have done this. A malformed event throws some other std::exception.
struct Violation : std::runtime_error {
  using std::runtime_error::runtime_error;
};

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

// One state that the daemon may be in. A call whose reply was lost may or may not have taken
// effect, so it turns each such state into two.
struct PossibleState {
  std::shared_ptr<const Definitions> policy;
  bool running = false;
  std::map<uint64_t, std::string> users;                        // by session
  std::vector<std::pair<NamedRequest, std::string>> requests;   // with reasons, oldest first
  std::optional<std::set<NamedRequest>> active{std::in_place};  // none: the promises leave a choice
  std::set<NamedRequest> must_be_active;     // what must be active whatever the choice
  std::optional<std::set<NamedTeam>> teams;  // as last seen, if no request changed since
  bool needs_settling = false;
  bool operator==(const PossibleState&) const = default;
};

class History {
 public:
  void add(const nlohmann::json& event);

 private:
  std::vector<PossibleState> states_{{.policy = std::make_shared<Definitions>()}};
};

}  // namespace rbac::model
