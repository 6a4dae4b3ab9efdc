#include "common/data/policy/hours.h"

#include <algorithm>
#include <array>
#include <bitset>

#include "common/data/base/text.h"

namespace rbac {
namespace {

using namespace std::chrono_literals;
using Days = std::bitset<7>;

std::optional<int> parse_day(std::string text) {
  constexpr std::array<std::string_view, 7> kNames{"monday", "tuesday",  "wednesday", "thursday",
                                                   "friday", "saturday", "sunday"};
  for (char& c : text) c = c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
  for (int day = 0; day < 7; ++day) {
    if (text == kNames[day] || text == kNames[day].substr(0, 3)) return day;
  }
  return std::nullopt;
}

std::optional<Days> parse_days(std::string_view text) {
  Days days;
  for (const std::string& range : split(text, ',')) {
    const auto ends = split(range, '-');
    const auto first = parse_day(ends.front());
    const auto last = parse_day(ends.back());
    if (ends.size() > 2 || !first || !last) return std::nullopt;
    for (int day = *first; day != *last; day = (day + 1) % 7) days.set(day);
    days.set(*last);
  }
  return days;
}

// "9:00", "09:00" or "24:00".
std::optional<Seconds> parse_clock(std::string text) {
  if (text.size() == 4) text.insert(0, "0");
  if (text.size() != 5 || text[2] != ':') return std::nullopt;
  text.erase(2, 1);
  if (!std::ranges::all_of(text, [](char c) { return c >= '0' && c <= '9'; })) return std::nullopt;
  const int digits = std::stoi(text);
  if (digits % 100 > 59 || digits > 2400) return std::nullopt;
  return std::chrono::hours(digits / 100) + std::chrono::minutes(digits % 100);
}

std::vector<std::string> words_of(std::string_view text) {
  std::string tight;  // "Sat, Sun" is one word
  for (const char c : text) {
    if (c != ' ' || !tight.ends_with(',')) tight += c;
  }
  auto words = split(tight, ' ');
  std::erase(words, "");
  return words;
}

}  // namespace

Result<> Hours::add(std::string_view window) {
  const std::string quoted = "'" + printable(window.substr(0, 60)) + "'";
  const Error malformed{quoted + " is not a window such as \"Mon-Fri 09:00-17:00\""};
  std::vector<std::string> words = words_of(window);
  if (words.size() == 1) {
    const bool is_times = words[0].find(':') != std::string::npos;
    words.insert(is_times ? words.begin() : words.end(), is_times ? "Mon-Sun" : "00:00-24:00");
  }
  if (words.size() != 2) return malformed;
  const auto days = parse_days(words[0]);
  const auto times = split(words[1], '-');
  const auto from = parse_clock(times.front());
  const auto to = parse_clock(times.back());
  if (!days || times.size() != 2 || !from || !to || *from == 24h) return malformed;
  if (*from == *to) return Error{quoted + " ends when it starts; a whole day is 00:00-24:00"};

  const Seconds length = *to > *from ? *to - *from : *to + 24h - *from;
  for (int day = 0; day < 7; ++day) {
    if (days->test(day)) spans_.push_back({day * 24h + *from, length});
  }
  written_.emplace_back(window);
  return {};
}

std::optional<Seconds> Hours::open_for(TimeOfWeek now) const {
  // Windows that touch or overlap are one: keep stepping to the end of whichever covers us.
  for (Seconds open{}; open < kWeek;) {
    Seconds step{};
    for (const Span& span : spans_) {
      step = std::max(step, span.length - (now + open + kWeek - span.start) % kWeek);
    }
    if (step == 0s) return open;
    open += step;
  }
  return std::nullopt;
}

Result<TimeOfWeek> parse_time_of_week(std::string_view text) {
  const auto words = words_of(text);
  const auto day = words.size() == 2 ? parse_day(words[0]) : std::nullopt;
  const auto time = day ? parse_clock(words[1]) : std::nullopt;
  if (!time)
    return Error{"'" + printable(text.substr(0, 60)) + "' is not a time such as Mon 09:00"};
  return (*day * 24h + *time) % kWeek;
}

}  // namespace rbac
