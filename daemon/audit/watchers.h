#pragma once

#include <deque>
#include <map>
#include <string>
#include <vector>

#include "daemon/io/connection.h"

namespace rbac::daemon {

// Streams events to watchers, each at its own pace. The latest events are kept for a watcher that
// is behind. One that is further behind is told how many it missed.
class Watchers {
 public:
  // With `replay`, it starts at the oldest event that is kept.
  void add(const ConnectionPtr& client, bool replay);
  void send(std::string event, uid_t reader, bool root_too);
  std::vector<uid_t> readers() const;
  bool any() const;

 private:
  struct KeptEvent {
    std::string text;
    uid_t reader = 0;
    bool root_too = false;

    bool is_for(uid_t uid) const { return uid == reader || (uid == 0 && root_too); }
  };
  struct Watcher {
    ConnectionPtr client;
    uint64_t next = 0;  // the number of the first event that it has not been offered
    uint64_t missed = 0;
  };

  template <typename Visit>
  void for_watchers_of(uid_t reader, bool root_too, Visit visit);
  void forget_oldest();
  void catch_up(Watcher& watcher);

  std::multimap<uid_t, Watcher> watchers_;
  std::deque<KeptEvent> kept_;
  uint64_t oldest_ = 0;  // the number of the first of those
  size_t kept_bytes_ = 0;
};

}  // namespace rbac::daemon
