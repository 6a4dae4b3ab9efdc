#pragma once

#include <map>

#include "cli/rbacctl/simulate/script.h"
#include "common/logic/terms/activations.h"

namespace rbac::ctl {

using Eligibilities = std::map<std::string, Eligibility>;

struct EventReport {
  std::string result = "ok";
  std::map<std::string, SessionRoles> sessions;
  std::vector<std::string> messages;
};

// A script's events, run as the daemon runs them, on a clock that starts on Monday at 00:00.
class Simulation {
 public:
  Simulation(std::shared_ptr<const Policy> policy, const Script& script,
             const Eligibilities& eligibilities)
      : activations_(std::move(policy)), script_(script), eligibilities_(eligibilities) {}

  const Engine& engine() const { return activations_.engine(); }
  EventReport run(const ScriptEvent& event);

 private:
  const Policy& policy() const { return activations_.policy(); }
  const std::string& user(SessionId session) const { return script_.sessions[session].user; }

  void open(SessionId session);
  void activate(const ScriptEvent& event);
  void request(SessionId session, const std::vector<RoleId>& roles,
               const ActivationOptions& options);
  void drop(SessionId session, const std::vector<std::string>& names);
  void advance(Seconds time);
  void end_what_is_due();
  void refuse(std::string message);
  void note(const std::vector<Change>& changes);

  Activations activations_;
  const Script& script_;
  const Eligibilities& eligibilities_;
  Moment now_;
  Version last_version_ = 0;
  EventReport report_;
};

}  // namespace rbac::ctl
