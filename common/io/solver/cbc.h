#pragma once

// The `cbc` program of COIN-OR as the solver for type III. It runs as a child, so that our programs
// need not load its libraries, and a bug in them cannot corrupt our memory.

#include <chrono>
#include <string>
#include <vector>

#include "common/logic/assignment/packing.h"

namespace rbac {

struct CbcSettings {
  std::vector<std::string> programs = {"/usr/bin/cbc", "/usr/local/bin/cbc"};  // never $PATH
  int nodes = 500;                                               // of each search tree
  std::chrono::milliseconds timeout = std::chrono::seconds(60);  // for one problem
};

assignment::Solver cbc_solver(CbcSettings settings = {});

}  // namespace rbac
