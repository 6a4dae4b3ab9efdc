#include "common/data/policy/pattern.h"

#include <regex.h>

#include <algorithm>
#include <array>
#include <cstdlib>

namespace rbac {
namespace {

constexpr size_t kLongestPattern = 256;
constexpr unsigned long kMostCopies = 1000;

// glibc copies what a count repeats, so nested counts could take all memory or time.
Result<> check_cost(const std::string& source) {
  if (source.size() > kLongestPattern) {
    return Error{"it is longer than " + std::to_string(kLongestPattern) + " bytes"};
  }
  unsigned long copies = 1;
  char previous = '\0';
  for (size_t i = 0; i < source.size(); previous = source[i++]) {
    const char c = source[i];
    const char next = source[i + 1];
    if (c == '\\') {
      if (next == 'd') return Error{"write [0-9] for a digit, not \\d"};
      if (next >= '1' && next <= '9') return Error{"back-references are not supported"};
      if (next != '\0') ++i;
    } else if (c == '{' || c == '+') {
      char* end = nullptr;
      unsigned long count = c == '+' ? 2 : std::strtoul(&source[i + 1], &end, 10);
      if (end != nullptr && *end == ',')
        count = std::max(count + 1, std::strtoul(end + 1, nullptr, 10));
      count = std::clamp(count, 1UL, kMostCopies + 1);
      const bool may_nest = std::string_view(")}+*?").find(previous) != std::string::npos;
      copies = may_nest ? copies * count : std::max(copies, count);
      if (copies > kMostCopies) return Error{"its repetitions multiply to more than 1000"};
    }
  }
  return {};
}

}  // namespace

struct Pattern::Compiled {
  regex_t regex{};
  ~Compiled() { regfree(&regex); }
};

Result<Pattern> Pattern::compile(const std::string& source) {
  if (source.empty() || source.find('\0') != std::string::npos)
    return Error{"it is empty or holds a NUL"};
  if (const auto affordable = check_cost(source); !affordable) return affordable.error();
  auto compiled = std::make_shared<Compiled>();
  if (const int code = regcomp(&compiled->regex, source.c_str(), REG_EXTENDED | REG_NOSUB)) {
    std::array<char, 128> cause{};
    regerror(code, &compiled->regex, cause.data(), cause.size());
    return Error{cause.data()};
  }
  Pattern pattern;
  pattern.source_ = source;
  pattern.compiled_ = std::move(compiled);
  return pattern;
}

bool Pattern::found_in(const std::string& text) const {
  return regexec(&compiled_->regex, text.c_str(), 0, nullptr, 0) == 0;
}

}  // namespace rbac
