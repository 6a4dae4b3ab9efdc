#pragma once

#include <map>
#include <set>

#include "daemon/io/server.h"
#include "daemon/roles/live_roles.h"
#include "daemon/users/directory.h"

namespace rbac::daemon {

// While the shared socket is flooded, root, polkitd and each user with a session get a socket of
// their own. All users share the kernel's queue for a socket, and one user can keep it full.
class UserSockets {
 public:
  UserSockets(EventLoop& loop, Server& server, LiveRoles& live_roles, const Directory& directory);

  void on_flood();

 private:
  void update_soon(uid_t uid);
  void update_some();
  bool is_wanted(uid_t uid) const;
  void open(uid_t uid);
  void close(uid_t uid);

  Server& server_;
  const Registry& sessions_;
  const Directory& directory_;
  EventSource flood_over_;  // armed while the per-user sockets are open
  EventSource next_slice_;
  std::set<uid_t> to_update_;
  std::map<uid_t, Server::ListenerId> open_;
  bool has_logged_error_ = false;
};

}  // namespace rbac::daemon
