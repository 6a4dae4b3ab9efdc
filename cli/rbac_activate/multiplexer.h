#pragma once

// tmux and screen answer a status query themselves, whether or not anyone is there.

#include "common/data/base/result.h"

namespace rbac::activate {

// Fails under screen, which cannot be asked who is attached.
Result<> check_multiplexer();

// False if this is a tmux session with no client, or only with clients whose ssh link is dead.
// Call it every few seconds: it sends each client some output, and the next call sees if that
// arrived.
bool has_live_client();

}  // namespace rbac::activate
