#pragma once

#include <sys/types.h>

#include "common/io/os/fd.h"

namespace rbac::daemon {

// Makes the runtime folder and locks it for as long as the descriptor is open, so that a second
// daemon can take neither the socket nor the state of the first.
Result<Fd> claim_runtime_folder();

// The socket that systemd passed, or a new one that anyone may connect to.
Result<Fd> open_listener();

// A new socket that only this user may connect to.
Result<Fd> open_own_listener(uid_t user);

}  // namespace rbac::daemon
