#pragma once

// Holds a recorded history of real daemons to the naive model. docs/reference/state.md lists the events.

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

struct Ask {
  uint64_t session = 0;
  std::string role;
  auto operator<=>(const Ask&) const = default;
};

struct NamedTeam {
  std::string constraint;
  std::set<std::string> members;  // users or sessions, as the constraint's `per` says
  auto operator<=>(const NamedTeam&) const = default;
};

// One way that things may stand. A call whose reply was lost makes two of each.
struct World {
  std::shared_ptr<const Definitions> policy;
  bool running = false;
  std::map<uint64_t, std::string> users;               // by session
  std::vector<std::pair<Ask, std::string>> queue;      // with reasons, oldest first
  std::optional<std::set<Ask>> active{std::in_place};  // none: the promises leave a choice
  std::set<Ask> owed;                                  // if so, what must be active all the same
  std::optional<std::set<NamedTeam>> teams;            // as last seen, if no request changed since
  bool unsettled = false;
  bool operator==(const World&) const = default;
};

class History {
 public:
  void add(const nlohmann::json& event);

 private:
  std::vector<World> worlds_{{.policy = std::make_shared<Definitions>()}};
};

}  // namespace rbac::model
