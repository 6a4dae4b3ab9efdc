#pragma once

#include "common/io/protocol/message.h"
#include "common/io/protocol/names.h"
#include "common/io/protocol/stream.h"

namespace rbac {

// How long a gate waits for the daemon before it denies.
inline constexpr std::chrono::milliseconds kGateTimeout{900};

// A connection to rbacd. An Error means that the daemon is out of reach, and that the connection
// is of no more use; the daemon's own "no" is a Reply.
class Client {
 public:
  static Result<Client> connect(Deadline deadline);

  void interrupt_on(int fd) { stream_.interrupt_on(fd); }

  Result<Reply> call(MethodCall call, Deadline deadline);
  // For a caller that polls fd() itself, and then takes the reply with next_reply().
  Result<> send(MethodCall call, Deadline deadline) {
    return stream_.send(encode(std::move(call)), deadline);
  }
  int fd() const { return stream_.fd(); }
  Result<Reply> next_reply(Deadline deadline);

 private:
  explicit Client(Stream stream) : stream_(std::move(stream)) {}

  Stream stream_;
};

// Connects, and makes one call.
Result<Reply> call_daemon(MethodCall call, Deadline deadline);

// Whether the daemon was reached and said `allowed: true`.
bool is_allowed(const Result<Reply>& reply);

}  // namespace rbac
