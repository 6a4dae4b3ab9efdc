#pragma once

#include <map>
#include <string>

#include "common/data/policy/policy.h"

namespace rbac::fleet {

// A digest of each shared constraint, by name. It covers what every role, seniors too, adds to the
// constraint, so hosts with equal fingerprints judge a roster alike.
using Fingerprint = std::map<std::string, std::string>;

Fingerprint fingerprint_of(const Policy& policy);

}  // namespace rbac::fleet
