#pragma once

// Checks what became of supervised commands, against the roles and partners in a history's last
// `state`. History checks that state first.

#include <map>
#include <memory>
#include <nlohmann/json.hpp>
#include <set>

#include "common/data/policy/definitions.h"

namespace rbac::model {

class CommandHistory {
 public:
  // Whether the event was one of its own. It must see the others too.
  bool add(const nlohmann::json& event, const std::shared_ptr<const Definitions>& policy);

 private:
  struct Command {
    uint64_t session = 0;
    std::string role;
    std::string state = "new";  // as last seen
    bool needs_approval = false;
    std::set<std::string> approved_by;
    bool may_not_start = false;
    std::set<bool> is_paused_by_hand{false};  // both after a lost reply
    std::set<bool> is_told_to_end{false};
  };

  // A command's role in the last state.
  struct Standing {
    std::string state = "absent";
    std::set<std::string> partners;
    std::set<uint64_t> partner_sessions;
  };

  Standing standing_of(const Command& command) const;
  const Terms& terms_of(const Command& command) const;
  void begin(const nlohmann::json& event);
  void act(const nlohmann::json& event);
  void observe(const nlohmann::json& shown);
  void check_start(const Command& command, const std::string& state, bool has_run) const;
  void check_running(Command& command, const std::string& state) const;

  std::shared_ptr<const Definitions> policy_;
  std::map<uint64_t, nlohmann::json> sessions_;
  std::map<uint64_t, Command> commands_;
  // These three are since the commands were last seen.
  bool has_stopped_ = false;
  bool has_unseen_steps_ = false;
  std::set<std::string> roles_that_terminated_;
};

}  // namespace rbac::model
