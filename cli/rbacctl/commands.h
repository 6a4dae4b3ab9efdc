#pragma once

#include "common/cmdline/command_line.h"

namespace rbac::ctl {

// Subcommands that ask the running daemon.
void add_status(Command& root);
void add_access(Command& root);

// Subcommands that need no daemon and no root.
void add_check(Command& root);
void add_simulate(Command& root);
void add_show(Command& root);
void add_graph(Command& root);

}  // namespace rbac::ctl
