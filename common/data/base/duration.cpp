#include "common/data/base/duration.h"

#include <array>
#include <charconv>

#include "common/data/base/text.h"

namespace rbac {
namespace {

constexpr std::array<std::pair<char, int64_t>, 4> kUnits{
    {{'d', 86400}, {'h', 3600}, {'m', 60}, {'s', 1}}};

}  // namespace

Result<Seconds> parse_duration(std::string_view text) {
  std::string_view rest = text;
  Seconds total{};
  for (const auto& [unit, seconds] : kUnits) {
    uint32_t count = 0;
    const auto [end, error] = std::from_chars(rest.data(), rest.data() + rest.size(), count);
    const auto digits = static_cast<size_t>(end - rest.data());
    if (error != std::errc() || digits == rest.size() || rest[digits] != unit) continue;
    total += Seconds(count * seconds);
    rest.remove_prefix(digits + 1);
  }
  const std::string quoted = "'" + printable(text.substr(0, 40)) + "'";
  if (text.empty() || !rest.empty()) {
    return Error{quoted + " is not a duration such as 90s, 30m, 1h30m or 2d"};
  }
  if (total > kLongestDuration) {
    return Error{quoted + " is longer than " + format_duration(kLongestDuration)};
  }
  return total;
}

std::string format_duration(Seconds duration) {
  std::string text;
  int64_t rest = duration.count();
  for (const auto& [unit, seconds] : kUnits) {
    if (rest >= seconds) text += std::to_string(rest / seconds) + unit;
    rest %= seconds;
  }
  return text.empty() ? "0s" : text;
}

}  // namespace rbac
