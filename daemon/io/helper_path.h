#pragma once

#include <filesystem>
#include <string>

namespace rbac::daemon {

// Relative to the daemon, so that a build folder and any prefix work alike.
inline std::string helper_path(const char* name) {
  std::error_code ignored;
  const auto daemon = std::filesystem::read_symlink("/proc/self/exe", ignored);
  return (daemon.parent_path() / RBACD_HELPERS_FROM_DAEMON / name).lexically_normal();
}

}  // namespace rbac::daemon
