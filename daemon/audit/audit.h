#pragma once

#include <map>
#include <string>
#include <vector>

#include "daemon/audit/log.h"
#include "daemon/io/connection.h"
#include "daemon/sessions/tracker.h"

namespace rbac::daemon {

struct Entry {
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
};

// The audit trail: writes each entry to the log, and streams it to those who watch.
class Audit {
 public:
  explicit Audit(Tracker& tracker);

  void record(Entry entry);
  void record_refusal(const Objection& objection, Entry entry);

  // Root is sent every entry; a user those about themselves, and what is sent with tell().
  void add_watcher(const ConnectionPtr& client);
  void tell(uid_t user, const Json& event);

 private:
  void on_event(const Event& event);
  Entry entry_for(const RoleChange& change) const;
  Entry entry_for_request(const Event& event) const;
  void pass_on(const FleetChange& change);
  void report_obstacle();
  void add_shortfalls(Entry& entry, Request waiting) const;

  const Tracker& tracker_;
  std::multimap<uid_t, ConnectionPtr> watchers_;
};

}  // namespace rbac::daemon
