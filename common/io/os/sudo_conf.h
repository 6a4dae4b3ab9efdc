#pragma once

// The Plugin lines of sudo.conf.

#include <string>
#include <string_view>
#include <vector>

namespace rbac {

inline constexpr const char* kSudoConfPath = "/etc/sudo.conf";
inline constexpr std::string_view kSudoPluginFile = "rbac_group.so";
inline constexpr std::string_view kApprovalPlugin = "rbac_approval";
inline constexpr std::string_view kIoPlugin = "rbac_io";
inline constexpr const char* kApprovalPluginTitle = "rbacd approval plugin";

struct SudoPlugin {
  std::string symbol;
  std::string path;
};

std::vector<SudoPlugin> parse_sudo_plugins(std::string_view text);

// Whether sudo loads both of our plugins, which supervised commands need.
bool sudo_has_plugins();

}  // namespace rbac
