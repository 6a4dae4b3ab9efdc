#pragma once

#include <sys/types.h>

#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "common/io/os/process.h"
#include "common/io/protocol/message.h"
#include "daemon/io/event_loop.h"

namespace rbac::daemon {

class Server;

// Who connected, as the kernel recorded it.
struct Peer {
  uid_t uid = 0;                   // effective
  std::optional<Process> process;  // none if it is gone, or outside our pid namespace
  uid_t quota_uid = 0;             // whose limits it counts against
};

// One client. It has one call at a time; replies after it has gone are dropped.
class Connection : public std::enable_shared_from_this<Connection> {
 public:
  Connection(Server& server, uint64_t number, Fd socket, Peer peer)
      : server_(server), number_(number), peer_(std::move(peer)), socket_(std::move(socket)) {}

  const Peer& peer() const { return peer_; }
  bool is_open() const { return static_cast<bool>(socket_); }
  bool has_hung_up() const;  // asks the kernel, so it is true before the loop has noticed

  void reply(Json parameters = Json::object());
  void reply_and_continue(Json parameters);
  void continue_with_text(const std::string& parameters);  // that are JSON already
  void fail(const char* error, const std::string& message, Json parameters = Json::object());
  void send(Reply reply);
  void close();

  // Whether the kernel has taken all replies so far, and what to call when it has again.
  bool is_drained() const { return is_open() && output_.empty(); }
  void on_drained(std::function<void()> callback) { drained_ = std::move(callback); }
  void on_closed(std::function<void()> callback) { closed_ = std::move(callback); }

  // The socket, for a worker to use during a call. -1 if the call is oneway, or data is buffered.
  int lend() const;

 private:
  friend class Server;

  void on_ready(uint32_t events);
  void send_encoded(const std::string& reply, bool continues);
  void receive();
  void flush();
  void serve_next_call();
  bool has_call() const { return input_.find('\0') != std::string::npos; }
  void await_next_step();

  Server& server_;
  uint64_t number_;
  Peer peer_;
  Fd socket_;
  EventSource source_;  // none until the Server watches it
  std::string input_;
  std::string output_;
  std::function<void()> drained_;
  std::function<void()> closed_;
  bool in_call_ = false;
  bool oneway_ = false;
  bool input_ended_ = false;
};

using ConnectionPtr = std::shared_ptr<Connection>;

}  // namespace rbac::daemon
