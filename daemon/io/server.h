#pragma once

#include <functional>
#include <map>
#include <set>
#include <unordered_map>

#include "daemon/io/connection.h"
#include "daemon/io/subordinate_ids.h"

namespace rbac::daemon {

// Accepts clients, and shares the daemon's time fairly among users.
//
// Each user has a clock that advances by the time spent on their calls, and its reading is the
// priority of all their connections in the loop. So a quiet user waits for one call of a busy one
// at most, and no one waits while the daemon is idle.
class Server {
 public:
  using Handler = std::function<void(const ConnectionPtr&, MethodCall)>;

  Server(EventLoop& loop, Fd listener, Handler handler);

 private:
  friend class Connection;
  using Pool = std::map<uint64_t, ConnectionPtr>;  // oldest first
  struct User {
    std::set<Connection*> connections;
    int64_t clock = 0;
  };

  void accept_clients();
  void admit(Fd socket);
  void serve(const ConnectionPtr& connection, uint32_t events);
  void charge(User& user, int64_t microseconds);
  void forget(Connection& connection);
  Pool& pool_of(uid_t uid) { return uid == 0 ? root_pool_ : user_pool_; }

  EventLoop& loop_;
  Handler handler_;
  Fd listener_;
  Source listening_;
  Source resume_listening_;
  int64_t listener_turn_ = 0;
  Pool root_pool_;
  Pool user_pool_;
  std::unordered_map<uid_t, User> users_;  // by account
  SubordinateIds subordinate_ids_;
  int64_t current_turn_ = 1;
  uint64_t accepted_ = 0;
};

}  // namespace rbac::daemon
