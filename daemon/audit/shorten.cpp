#include "daemon/audit/shorten.h"

#include "common/data/base/text.h"
#include "daemon/base/limits.h"

namespace rbac::daemon {
namespace {

size_t start_of_character(std::string_view text, size_t at) {
  for (int steps = 0; steps < 3 && at > 0 && (static_cast<uint8_t>(text[at]) & 0xc0) == 0x80;
       ++steps) {
    --at;
  }
  return at;
}

}  // namespace

std::string cut_end(std::string_view text, size_t most) {
  if (text.size() <= most) return std::string(text);
  return std::string(text.substr(0, start_of_character(text, most))) + " ...";
}

std::string cut_middle(std::string_view text, size_t most) {
  if (text.size() <= most) return std::string(text);
  return std::string(text.substr(0, start_of_character(text, most / 2))) + "..." +
         std::string(text.substr(start_of_character(text, text.size() - most / 2)));
}

std::vector<std::string> cut_list(const std::vector<std::string>& names) {
  std::vector<std::string> kept;
  size_t bytes = 0;
  for (const std::string& name : names) {
    if (bytes > limits::kLoggedListBytes) {
      kept.emplace_back("...");
      break;
    }
    kept.push_back(cut_end(printable(name), limits::kLoggedWordBytes));
    bytes += kept.back().size() + 1;
  }
  return kept;
}

}  // namespace rbac::daemon
