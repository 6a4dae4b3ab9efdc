#pragma once

#include <memory>
#include <span>
#include <string>

#include "common/data/base/result.h"
#include "common/data/policy/policy.h"

namespace rbac {

inline constexpr const char* kDefaultPolicyPath = "/etc/rbacd/policy.toml";

struct PolicySource {
  std::string path;
  std::string text;
};

enum class Trust : uint8_t {
  kAnyOwner,  // offline commands
  kRootOnly,  // refuse a file or folder that anyone but root can write
};

// Takes the files' bytes as they were saved. An error has one "file:line: cause" a line.
Result<std::shared_ptr<const Policy>> parse_policy(std::span<const PolicySource> sources);

// Reads NAME.toml and the drop-ins NAME.d/*.toml.
Result<std::shared_ptr<const Policy>> load_policy(const std::string& path, Trust trust);

}  // namespace rbac
