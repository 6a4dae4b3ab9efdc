#pragma once

#include <map>

#include "common/io/loader/config.h"
#include "common/io/os/fd.h"
#include "common/io/protocol/message.h"
#include "daemon/io/event_loop.h"

namespace rbac::daemon {

// The daemon's end of rbacd-etcd, which it starts when needed and replaces if it dies or hangs.
// No callback runs before the call that registers it has returned.
class Relay {
 public:
  using Done = std::function<void(Result<std::string>)>;
  using Line = std::function<void(const std::string&)>;

  Relay(EventLoop& loop, FleetConfig config);

  // With `line`, the reply is a stream, which has no time limit.
  uint64_t post(const char* path, const Json& body, Done done, Line line = nullptr);
  void cancel(uint64_t id);

 private:
  struct PendingRequest {
    Done done;
    Line line;
  };

  Result<> spawn();
  void send(const Json& message);
  void on_ready();
  void deliver(const Json& message);
  void fail_all();
  std::chrono::milliseconds timeout() const;

  EventLoop& loop_;
  FleetConfig config_;
  std::string program_;
  pid_t pid_ = 0;
  size_t starts_ = 0;
  Fd socket_;
  EventSource source_;
  std::string input_;
  std::string output_;
  uint64_t last_id_ = 0;
  std::map<uint64_t, PendingRequest> pending_;
  std::string error_;
  EventSource watchdog_;
};

}  // namespace rbac::daemon
