#include "common/io/cmdline/colour.h"

#include <unistd.h>

#include <array>
#include <cstdlib>
#include <string_view>

namespace rbac {
namespace {

std::string_view variable(const char* name) {
  const char* value = std::getenv(name);
  return value != nullptr ? value : "";
}

}  // namespace

std::string paint(std::FILE* stream, Tone tone, const std::string& text) {
  const std::string_view terminal = variable("TERM");
  if (!variable("NO_COLOR").empty() || terminal.empty() || terminal == "dumb" ||
      isatty(fileno(stream)) == 0) {
    return text;
  }
  constexpr std::array kCodes{"\033[1m", "\033[32m", "\033[33m", "\033[31m"};
  return kCodes[static_cast<size_t>(tone)] + text + "\033[0m";
}

}  // namespace rbac
