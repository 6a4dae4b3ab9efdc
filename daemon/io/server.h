#pragma once

#include <functional>
#include <map>
#include <unordered_map>

#include "daemon/io/connection.h"

namespace rbac::daemon {

// Accepts clients, and shares the daemon's time fairly among users.
//
// Each user has a clock that advances by the time spent on their calls, and a connection's turn,
// which is its priority in the loop, is that clock's reading. So a quiet user goes before all the
// connections of a busy one, and no one waits while the daemon is idle.
class Server {
 public:
  using Handler = std::function<void(const ConnectionPtr&, MethodCall)>;

  Server(EventLoop& loop, Fd listener, Handler handler);

 private:
  friend class Connection;
  using Pool = std::map<uint64_t, ConnectionPtr>;  // oldest first
  struct User {
    size_t connections = 0;
    int64_t clock = 0;
  };

  void accept_clients();
  bool admit(Fd socket);
  void serve(const ConnectionPtr& connection, uint32_t events);
  void give_turn(Connection& connection, int64_t microseconds_spent);
  void forget(const Connection& connection);
  Pool& pool_of(uid_t uid) { return uid == 0 ? root_pool_ : user_pool_; }

  EventLoop& loop_;
  Handler handler_;
  Fd listener_;
  Source listening_;
  Source resume_listening_;
  int64_t listener_turn_ = 0;
  Pool root_pool_;
  Pool user_pool_;
  std::unordered_map<uid_t, User> users_;
  int64_t current_turn_ = 0;
  uint64_t accepted_ = 0;
};

}  // namespace rbac::daemon
