#pragma once

#include <map>
#include <string>
#include <vector>

#include "common/io/population/population.h"

namespace rbac::ctl {

// By place in the population: the scds that each user breaks.
using BrokenScds = std::map<size_t, std::vector<ConstraintId>>;

// What is legal but surely unmeant, each as "file:line: text".
std::vector<std::string> find_warnings(const Policy& policy, const Population& population,
                                       const BrokenScds& broken_scds);

struct NameWarnings {
  std::vector<std::string> lines;
  bool lookup_failed = false;
};

// Likewise, of users and groups that NSS does not know, could not be asked about, or takes for one.
NameWarnings check_names(const MemberLookup& lookup, const Population& population);

}  // namespace rbac::ctl
