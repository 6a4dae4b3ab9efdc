#pragma once

#include <map>
#include <set>

#include "daemon/io/server.h"
#include "daemon/roles/live_roles.h"
#include "daemon/users/directory.h"

namespace rbac::daemon {

// While the shared socket is crowded, root, polkitd and each user with a session have one of their
// own. The kernel's queue for a socket knows no users, and one can fill it as fast as we empty it.
class UserSockets {
 public:
  UserSockets(EventLoop& loop, Server& server, LiveRoles& live_roles, const Directory& directory);

  void note_crowd();

 private:
  void review_soon(uid_t uid);
  void review_some();
  bool is_wanted(uid_t uid) const;
  void open(uid_t uid);
  void close(uid_t uid);

  Server& server_;
  const Registry& sessions_;
  const Directory& directory_;
  Source calm_;  // armed for as long as the sockets stay
  Source next_slice_;
  std::set<uid_t> to_review_;
  std::map<uid_t, Server::ListenerId> open_;
  bool has_complained_ = false;
};

}  // namespace rbac::daemon
