#pragma once

#include <string>
#include <vector>

#include "common/population/population.h"

namespace rbac::ctl {

// What is legal but surely unmeant, each as "file:line: text". Asks NSS about listed users.
std::vector<std::string> find_warnings(const Policy& policy, const Population& population);

// The last of those: users and groups that NSS does not know.
std::vector<std::string> find_unknown_names(const Policy& policy, const Population& population);

}  // namespace rbac::ctl
