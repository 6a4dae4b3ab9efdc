#pragma once

// Type III as an integer program: how many teams of each shape place the most users?

#include <cstdint>
#include <functional>
#include <vector>

#include "common/data/base/result.h"

namespace rbac::assignment {

struct PackingProblem {
  std::vector<int64_t> users;                 // in each class
  std::vector<std::vector<uint32_t>> shapes;  // a team takes one user from each of these classes
};

struct Packing {
  std::vector<int64_t> teams;  // of each shape
  int64_t most_placed = 0;     // proven: no packing places more users than this
};

// Must give equal answers to equal problems. The caller verifies the teams.
using Solver = std::function<Result<Packing>(const PackingProblem&)>;

}  // namespace rbac::assignment
