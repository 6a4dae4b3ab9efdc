#include "cli/command_wording.h"

#include <algorithm>

#include "common/data/base/text.h"

namespace rbac::cli {

std::string command_name(const Json& command) {
  return command.at("user").get<std::string>() + "'s command " + command.at("id").dump() +
         (command.contains("host") ? " on " + command.value("host", "") : "");
}

std::vector<std::string> command_details(const Json& command) {
  std::vector<std::string> lines;
  const std::string options = command.at("options");
  if (const std::string run_as = command.at("run_as"); !run_as.empty()) {
    lines.push_back("as " + run_as + ", in " + command.value("folder", "") +
                    (options.empty() ? "" : ", with " + options));
  }
  lines.push_back("$ " + command.value("command", ""));
  return lines;
}

std::vector<std::string> wrap_indented(const std::vector<std::string>& lines, size_t width) {
  constexpr size_t kNarrowest = 12;
  std::vector<std::string> rows;
  for (const std::string& line : lines) {
    const std::string text = printable(line);
    for (size_t at = 0; at < text.size();) {
      const std::string indent = at == 0 ? "  " : "    ";
      size_t size = std::max(width, kNarrowest) - indent.size();
      while (at + size < text.size() && (text[at + size] & 0xc0) == 0x80) --size;  // within UTF-8
      rows.push_back(indent + text.substr(at, size));
      at += size;
    }
  }
  return rows;
}

}  // namespace rbac::cli
