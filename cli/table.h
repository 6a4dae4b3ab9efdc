#pragma once

#include <string>
#include <vector>

namespace rbac::cli {

using Row = std::vector<std::string>;

// On standard output, in aligned columns, each cell made printable.
void print_table(const std::vector<Row>& rows);

}  // namespace rbac::cli
