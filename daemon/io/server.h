#pragma once

#include <functional>
#include <map>
#include <unordered_map>

#include "daemon/io/connection.h"
#include "daemon/io/subordinate_ids.h"

namespace rbac::daemon {

// Accepts clients, and shares the daemon's time fairly among users.
//
// Each user has a clock that counts the time spent on their calls. The loop serves first the
// connections of the user with the lowest clock. So a quiet user waits for at most one call of a
// busy one, and no one waits while the daemon is idle.
class Server {
 public:
  using Handler = std::function<void(const ConnectionPtr&, MethodCall)>;
  using ListenerId = int;

  Server(EventLoop& loop, Handler handler) : loop_(loop), handler_(std::move(handler)) {}

  // `on_flood` is called whenever a whole batch of clients was queued.
  ListenerId listen_on(Fd socket, std::function<void()> on_flood = {});
  // Admits those who are queued already.
  void stop_listening(ListenerId id);

 private:
  friend class Connection;
  using Pool = std::map<uint64_t, ConnectionPtr>;  // oldest first
  struct UserShare {
    std::map<uint64_t, Connection*> connections;  // oldest first
    int64_t clock = 0;
  };
  struct Listener {
    Fd socket;
    std::function<void()> on_flood;
    EventSource readable;
    EventSource resume;
    int64_t turn = 0;
  };

  void take_turn(Listener& listener);
  bool accept_clients(Listener& listener, int most);  // false if there were fewer
  Fd accept_client(Listener& listener);
  ConnectionPtr admit(Fd socket);
  void watch(const ConnectionPtr& connection);
  void serve(const ConnectionPtr& connection, uint32_t events);
  void add_usage(UserShare& user, int64_t microseconds);
  void forget(Connection& connection);
  Pool& pool_of(uid_t uid) { return uid == 0 ? root_pool_ : user_pool_; }

  EventLoop& loop_;
  Handler handler_;
  std::map<ListenerId, Listener> listeners_;
  Pool root_pool_;
  Pool user_pool_;
  std::unordered_map<uid_t, UserShare> users_;  // by quota uid
  SubordinateIds subordinate_ids_;
  int64_t& current_turn_ = loop_.current_turn();
  uint64_t accepted_ = 0;
};

}  // namespace rbac::daemon
