#pragma once

#include <map>
#include <string>
#include <vector>

#include "daemon/audit/denials.h"
#include "daemon/audit/entry.h"
#include "daemon/audit/watchers.h"
#include "daemon/io/subordinate_ids.h"

namespace rbac::daemon {

// The audit trail: writes each entry to the log, and streams it to those who watch. Only denials
// are ever folded. What else a user causes counts against their share of the log, and they wait
// for room before they may cause more.
class Audit {
 public:
  Audit(EventLoop& loop, LiveRoles& live_roles);

  void record(Entry entry) { write(std::move(entry)); }
  void record_grant(Entry entry);
  void record_denial(Entry entry);
  void record_refusal(const Objection& objection, Entry entry);

  Uptime wait_for_room(uid_t user) const { return budget_.wait(user); }
  // The uid of the user with this name, if they have lately used up their share.
  std::optional<uid_t> uid_over_budget(const std::string& user) const;

  // Root is sent every entry; a user those about themselves, and what is sent with tell().
  void add_watcher(const ConnectionPtr& client, bool replay) { watchers_.add(client, replay); }
  void tell(uid_t user, const Json& event) { watchers_.send(to_text(event), user, false); }

 private:
  size_t write(Entry entry);
  void spend(uid_t uid, const std::string& user, size_t bytes);
  void on_event(const Event& event);
  Entry entry_for(const RoleChange& change) const;
  Entry entry_for_request(const Event& event) const;
  void pass_on(const FleetChange& change);
  void report_obstacle();
  void add_shortfalls(Entry& entry, Request waiting) const;

  const LiveRoles& live_roles_;
  Watchers watchers_;
  Denials denials_;
  ByteBudget budget_{limits::kLogBytes};
  std::map<std::string, uid_t> over_budget_;
  SubordinateIds subordinate_ids_;
  Source at_exit_;
};

}  // namespace rbac::daemon
