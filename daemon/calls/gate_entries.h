#pragma once

// What a gate's decision adds to the audit trail.

#include <optional>
#include <string>
#include <vector>

#include "daemon/calls/requirement.h"

namespace rbac::daemon {

struct GateCheck {
  std::string service;
  Requirement requirement;
  Caller caller;
  const Process* process = nullptr;
  bool vouched = false;  // root or polkit is asking, so the user cannot have forged the question
  CommandText command;
  SudoRun* run = nullptr;  // if sudo is asking
  bool from_plugin = false;
};

// False if this run of sudo already has an entry that covers the grant.
bool grant_needs_entry(const Service& service, const GateCheck& gate_check);
void log_grant(Service& service, const GateCheck& gate_check);
// A Defaults line that matches grants no command, so it must not hide a denial that follows.
void log_defaults(const GateCheck& gate_check);
void log_denial(Service& service, const GateCheck& gate_check, const Error& cause);

}  // namespace rbac::daemon
