#pragma once

#include <map>
#include <string>
#include <vector>

#include "common/population/population.h"

namespace rbac::ctl {

// By place in the population: the scds that each user breaks.
using BrokenScds = std::map<size_t, std::vector<ConstraintId>>;

// What is legal but surely unmeant, each as "file:line: text". Asks NSS about listed users.
std::vector<std::string> find_warnings(const Policy& policy, const Population& population,
                                       const BrokenScds& broken_scds);

// The last of those: users and groups that NSS does not know.
std::vector<std::string> find_unknown_names(const Policy& policy, const Population& population);

}  // namespace rbac::ctl
