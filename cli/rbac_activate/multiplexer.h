#pragma once

// tmux and screen answer a status query themselves, whether or not anyone is there.

#include <cstdint>
#include <map>
#include <string>

#include "common/data/base/result.h"

namespace rbac::activate {

// Fails under screen, which cannot be asked who is attached.
Result<> check_multiplexer();

// The terminals that are attached to this process's tmux session. Each is sent a status query past
// tmux, which is told to take the answer for a key that does nothing, and notes when that came.
class TmuxClients {
 public:
  TmuxClients();

  // Whether any has sent something since the last call; true outside tmux. It asks them all again.
  bool has_heard_from_client();

 private:
  std::string pane_;  // empty outside tmux
  bool can_ask_ = false;
  std::map<std::string, int64_t> last_input_;  // by terminal
};

}  // namespace rbac::activate
