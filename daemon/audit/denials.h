#pragma once

#include <functional>
#include <map>
#include <string>

#include "daemon/audit/audit_entry.h"
#include "daemon/base/byte_quota.h"
#include "daemon/io/event_loop.h"

namespace rbac::daemon {

// Keeps each user's denials from flooding the log. Each one is written or counted.
class Denials {
 public:
  using Write = std::function<size_t(AuditEntry)>;  // returns the bytes written

  Denials(EventLoop& loop, Write write);

  void add(uid_t quota_uid, AuditEntry entry);
  void write_counts();

 private:
  struct Repeats {
    AuditEntry last;
    int written = 0;
    uint64_t counted = 0;
  };
  struct UserDenials {
    std::map<std::string, Repeats> repeats;      // by repeat_key()
    std::map<std::string, uint64_t> over_quota;  // by event
    std::string name;
    uid_t uid = kUnset;
  };

  void write_counts(uid_t quota_uid, UserDenials& user);

  Write write_;
  ByteQuota quota_{limits::kDenialBytes};
  std::map<uid_t, UserDenials> users_;  // by quota uid
  EventSource timer_;
};

}  // namespace rbac::daemon
