#pragma once

#include <functional>
#include <map>
#include <string>

#include "daemon/audit/byte_budget.h"
#include "daemon/audit/entry.h"
#include "daemon/io/event_loop.h"

namespace rbac::daemon {

// Keeps each user's denials from flooding the log. Each one is written or counted.
class Denials {
 public:
  using Write = std::function<size_t(Entry)>;  // returns the bytes written

  Denials(EventLoop& loop, Write write);

  void add(uid_t account, Entry entry);
  void write_counts();

 private:
  struct Repeats {
    Entry last;
    int written = 0;
    uint64_t counted = 0;
  };
  struct User {
    std::map<std::string, Repeats> repeats;       // by what the entries say
    std::map<std::string, uint64_t> over_budget;  // by event
    std::string name;
    uid_t uid = kUnset;
  };

  void write_counts(uid_t account, User& user);

  Write write_;
  ByteBudget budget_{limits::kDenialBytes};
  std::map<uid_t, User> users_;  // by account
  Source timer_;
};

}  // namespace rbac::daemon
