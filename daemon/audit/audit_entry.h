#pragma once

#include <string>
#include <vector>

#include "common/io/protocol/message.h"
#include "daemon/base/log.h"
#include "daemon/roles/live_roles.h"

namespace rbac::daemon {

struct AuditEntry {
  Priority priority = Priority::kNotice;
  std::string event;
  std::string message;
  const Session* session = nullptr;  // whom it is about, or else
  std::string user;
  uid_t uid = kUnset;
  std::vector<std::string> roles;
  std::vector<std::string> constraints;
  std::string reason;
  std::vector<Partner> partners;
  Json more = Json::object();

  // Copies what it needs of its session, so that it can outlive it.
  void detach() {
    if (session == nullptr) return;
    user = session->user;
    uid = session->uid;
    more["session"] = session->id;
    if (session->audit_id != kUnset) more["audit_session"] = session->audit_id;
    session = nullptr;
  }
};

}  // namespace rbac::daemon
