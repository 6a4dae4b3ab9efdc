#pragma once

#include <map>
#include <memory>

#include "common/logic/fleet/roster.h"
#include "common/logic/terms/objections.h"

namespace rbac::fleet {

// A roster, loaded into the engine.
class RosterEngine {
 public:
  RosterEngine(std::shared_ptr<const Policy> policy, const Roster& roster);

  Engine& engine() { return engine_; }
  SessionId session_of(const Name& name);  // opened if need be
  std::optional<Request> request_of(const Name& name);
  Name name_of(Request request) const;

  // Why a fleet dsd refuses these roles in the session of `requester`, if one does.
  std::optional<Objection> judge(const Name& requester, std::span<const RoleId> roles);

 private:
  SessionId session_id(Name name);

  Engine engine_;
  std::map<std::string, HostId> hosts_;
  std::map<Name, SessionId> session_ids_;  // with no role
  std::vector<Snapshot::Session> sessions_;
  std::vector<Name> names_;
};

// Answers questions about a roster. It loads the engine only when a question needs it.
class View {
 public:
  struct Partner {
    Name name;
    std::string constraint;
  };

  View(std::shared_ptr<const Policy> policy, Roster roster);

  const std::shared_ptr<const Policy>& policy() const { return policy_; }
  const Roster& roster() const { return roster_; }
  const Entry* find(const Name& name) const;
  bool is_active(const Name& name) const;

  std::vector<Partner> partners(const Name& active) const;
  std::vector<Shortfall> shortfalls(const Name& waiting) const;
  std::optional<Objection> judge(const Name& requester, std::span<const RoleId> roles) const;

 private:
  RosterEngine& roster_engine() const;

  std::shared_ptr<const Policy> policy_;
  Roster roster_;
  std::map<Name, size_t> index_;
  mutable std::optional<RosterEngine> roster_engine_;
};

using ViewPtr = std::shared_ptr<const View>;

}  // namespace rbac::fleet
