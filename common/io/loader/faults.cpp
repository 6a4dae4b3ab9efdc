#include "common/io/loader/faults.h"

#include <algorithm>
#include <utility>

#include "common/data/base/text.h"

namespace rbac::loader {

std::string quote(std::string_view text) {
  size_t shown = std::min<size_t>(text.size(), 80);
  const auto inside_character = [&] { return (static_cast<uint8_t>(text[shown]) & 0xc0) == 0x80; };
  while (shown > 0 && shown < text.size() && inside_character()) --shown;
  return "'" + printable(text.substr(0, shown)) + (shown < text.size() ? "...'" : "'");
}

void Faults::add(Location where, std::string_view cause) {
  if (!full()) faults_.push_back({where, describe(where) + ": " + printable(cause)});
}

void Faults::add_formatted(uint32_t file, Error error) {
  if (!full()) faults_.push_back({{file, 0}, std::move(error.message)});
}

std::string Faults::describe(Location where) const {
  return printable(files_.at(where.file)) + ":" + std::to_string(where.line);
}

Error Faults::report() const {
  std::vector<Fault> sorted = faults_;
  std::ranges::stable_sort(
      sorted, {}, [](const Fault& fault) { return std::pair(fault.where.file, fault.where.line); });
  std::vector<std::string> lines;
  lines.reserve(sorted.size());
  for (Fault& fault : sorted) lines.push_back(std::move(fault.text));
  if (full()) {
    lines.back() = printable(files_.at(sorted.back().where.file)) + ": more errors are not shown";
  }
  return {join(lines, "\n")};
}

}  // namespace rbac::loader
