#pragma once

// The only files that the parsers under test can read, so that no input reaches this machine's.
// CMakeLists.txt says how they are put in place.

#include <map>
#include <string>

namespace rbac::fuzz {

void set_files(std::map<std::string, std::string> text_by_path);

}  // namespace rbac::fuzz
