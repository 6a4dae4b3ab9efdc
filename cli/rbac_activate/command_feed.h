#pragma once

#include <map>
#include <optional>

#include "common/io/protocol/client.h"

namespace rbac::activate {

// Calls Follow again and again, without ever waiting for its reply.
class CommandFeed {
 public:
  // Readable once there is news; -1 unless more has been asked for.
  int fd() const { return is_asking_ ? client_->fd() : -1; }
  void ask_for_more();
  // Before this, ask_for_more() does nothing.
  Deadline next_try() const { return next_try_; }
  // Follow's reply; nothing if it failed, and will be tried again later.
  std::optional<Json> read();

 private:
  void try_later();

  std::optional<Client> client_;
  bool is_asking_ = false;
  Deadline next_try_;
  std::string serial_;
  std::map<int64_t, int64_t> offsets_;
};

}  // namespace rbac::activate
