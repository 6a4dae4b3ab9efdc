#pragma once

#include <string>
#include <vector>

namespace rbac::cli {

using Row = std::vector<std::string>;

enum class Headings { kFirstRow, kFirstColumn };

// On standard output, in aligned columns, each cell made printable.
void print_table(const std::vector<Row>& rows, Headings headings = Headings::kFirstRow);

}  // namespace rbac::cli
