#pragma once

#include <memory>
#include <nlohmann/json_fwd.hpp>

#include "common/data/policy/definitions.h"

namespace rbac::model {

// The policy file's tables, as JSON. It avoids the loader, which is under test too.
std::shared_ptr<const Definitions> read_policy(const nlohmann::json& tables);

}  // namespace rbac::model
