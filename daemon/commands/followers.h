#pragma once

#include "daemon/commands/commands.h"
#include "daemon/io/connection.h"

namespace rbac::daemon {

// Answers Follow, as soon as a caller's partners have a command or output that it has not seen.
// Each caller asks for more when it is ready, so none can hold anything up.
class Followers {
 public:
  struct Follower {
    ConnectionPtr client;
    SessionId session = 0;
    std::string serial;
    std::map<CommandId, uint64_t> offsets;
  };

  Followers(EventLoop& loop, const LiveRoles& live_roles, Commands& commands);

  void add(Follower follower);

 private:
  struct News {
    Json commands = Json::array();
    Json output = Json::array();
    bool is_due = false;
    bool awaits_output = false;
  };

  News find_news(const Follower& follower, const Session& session) const;
  void answer();

  const LiveRoles& live_roles_;
  const Commands& commands_;
  std::string epoch_;  // tells this daemon's serials from an earlier one's
  std::vector<Follower> waiting_;
  EventSource timer_;
};

}  // namespace rbac::daemon
