#pragma once

#include <map>
#include <string>
#include <vector>

#include "daemon/audit/audit_entry.h"
#include "daemon/audit/counters.h"
#include "daemon/audit/denials.h"
#include "daemon/audit/watchers.h"
#include "daemon/io/subordinate_ids.h"

namespace rbac::daemon {

// The audit trail: writes each entry to the log, and streams it to watchers. Only denials are ever
// replaced by a count. Everything else that a user causes counts against their log quota. Callers
// check quota_wait() before they let the user cause more.
class Audit {
 public:
  Audit(EventLoop& loop, LiveRoles& live_roles);

  Counters& counters() { return counters_; }

  void record(AuditEntry entry);
  void record_grant(AuditEntry entry);
  void record_denial(AuditEntry entry);
  void record_refusal(const Objection& objection, AuditEntry entry);

  Uptime quota_wait(uid_t user) const { return quota_.wait(user); }
  // The uid of the user with this name, if they have recently been over their quota.
  std::optional<uid_t> uid_over_quota(const std::string& user) const;

  // Root is sent every entry; a user those about themselves, and what is sent with tell().
  void add_watcher(const ConnectionPtr& client, bool replay) { watchers_.add(client, replay); }
  bool has_watchers() const { return watchers_.any(); }
  void tell(uid_t user, const Json& event) { watchers_.send(to_text(event), user, false); }

 private:
  size_t write(AuditEntry entry);
  void add_usage(uid_t uid, const std::string& user, size_t bytes);
  void on_event(const Event& event);
  AuditEntry entry_for(const RoleChange& change) const;
  AuditEntry entry_for(const PartnerChange& change) const;
  std::optional<AuditEntry> entry_for(Request request, const Amendment& amendment,
                                      const Event& event) const;
  AuditEntry entry_for_request(const Event& event) const;
  AuditEntry entry_for_agreement(const Event& event) const;
  void stream_fleet_change(const FleetChange& change);
  void log_fleet_state();
  void add_shortfalls(AuditEntry& entry, Request waiting) const;

  const LiveRoles& live_roles_;
  Counters counters_;
  Watchers watchers_;
  Denials denials_;
  ByteQuota quota_{limits::kLogBytes};
  std::map<std::string, uid_t> over_quota_;
  SubordinateIds subordinate_ids_;
  EventSource at_exit_;
};

}  // namespace rbac::daemon
