#pragma once

// How both commands show a privileged command, which is a Command of the interface.

#include "common/io/protocol/message.h"

namespace rbac::cli {

// "alice's command 7", and its host if it has one.
std::string command_name(const Json& command);

// All that a partner approves: as whom, where, with which options, and what.
std::vector<std::string> command_details(const Json& command);

// Indents every piece of a long line, so that none can pass for a line of our own.
std::vector<std::string> wrap_indented(const std::vector<std::string>& lines, size_t width);

}  // namespace rbac::cli
