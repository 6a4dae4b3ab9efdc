#pragma once

// Cuts a user's words down to what an entry may hold. "..." marks each cut.

#include <string>
#include <string_view>
#include <vector>

namespace rbac::daemon {

std::string cut_end(std::string_view text, size_t most);
std::string cut_middle(std::string_view text, size_t most);
std::vector<std::string> cut_list(const std::vector<std::string>& names);

}  // namespace rbac::daemon
