#pragma once

#include "cli/rbac_activate/activate.h"
#include "cli/rbac_activate/interrupts.h"
#include "common/io/os/fd.h"

namespace rbac::activate {

// The terminal to attend on, or why this process cannot attend.
Result<Fd> open_for_attending();

// For roles that this process has requested with `attend`: shows them and keeps them alive, until
// they have all ended or the user leaves.
ExitCode attend(const Activation& activation, Fd terminal, const Interrupts& interrupts);

}  // namespace rbac::activate
