#include "cli/table.h"

#include <algorithm>
#include <cstdio>

#include "common/data/base/text.h"
#include "common/io/cmdline/colour.h"

namespace rbac::cli {
namespace {

size_t characters(const std::string& utf8) {
  return std::ranges::count_if(utf8, [](char byte) { return (byte & 0xc0) != 0x80; });
}

}  // namespace

void print_table(const std::vector<Row>& rows, Headings headings) {
  std::vector<size_t> widths;
  for (const Row& row : rows) {
    widths.resize(std::max(widths.size(), row.size()));
    for (size_t i = 0; i < row.size(); ++i) {
      widths[i] = std::max(widths[i], characters(printable(row[i])));
    }
  }
  for (const Row& row : rows) {
    std::string line;
    for (size_t i = 0; i < row.size(); ++i) {
      const std::string cell = printable(row[i]);
      const bool heads = headings == Headings::kFirstRow ? &row == &rows.front() : i == 0;
      line += heads ? paint(stdout, Tone::kHeading, cell) : cell;
      if (i + 1 < row.size()) line.append(widths[i] - characters(cell) + 2, ' ');
    }
    std::puts(line.c_str());
  }
}

}  // namespace rbac::cli
