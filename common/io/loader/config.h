#pragma once

// rbacd.toml: the daemon's own settings, as opposed to the policy.

#include <optional>
#include <string>
#include <vector>

#include "common/data/base/duration.h"

namespace rbac {

inline constexpr const char* kDefaultConfigPath = "/etc/rbacd/rbacd.toml";

struct FleetConfig {
  std::vector<std::string> endpoints;
  Seconds lease{10};
  std::string host;
  std::string prefix = "/rbacd/";
  std::string ca_file;
  std::string cert_file;
  std::string key_file;
  std::string user;
  std::string password_file;
};

struct Config {
  std::optional<FleetConfig> fleet;
};

// Returns the defaults if the file does not exist. Like the policy, it must be writable only by
// root.
Result<Config> load_config(const std::string& path);

}  // namespace rbac
