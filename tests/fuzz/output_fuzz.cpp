// The input is what a supervised command prints. A NUL makes the witness's screen draw it, and the
// four bytes after it give the size of her terminal and of his.

#include <algorithm>

#include "cli/rbac_activate/output_view.h"
#include "common/data/base/text.h"
#include "tests/fuzz/support.h"
#include "tests/fuzz/targets.h"

namespace rbac::fuzz {
namespace {

bool consume(std::string_view& text, std::string_view start) {
  if (!text.starts_with(start)) return false;
  text.remove_prefix(start.size());
  return true;
}

bool consume_any(std::string_view& text, std::initializer_list<std::string_view> starts) {
  return std::ranges::any_of(starts, [&](std::string_view start) { return consume(text, start); });
}

std::string_view consume_until(std::string_view& text, size_t end) {
  const std::string_view taken = text.substr(0, end);
  text.remove_prefix(taken.size());
  return taken;
}

// What follows an escape. None of these asks the terminal for an answer, or reaches beyond the
// screen.
bool consume_drawing_sequence(std::string_view& text) {
  if (consume_any(text, {"7", "8", "D", "E", "M", "c", "(0", "(B", ")0", ")B"})) return true;
  if (consume_any(text, {"[?7", "[?1047", "[?1048", "[?1049"}))
    return consume_any(text, {"h", "l"});
  if (consume_any(text, {"[4h", "[4l"})) return true;
  if (!consume(text, "[")) return false;
  const auto numbers = split(consume_until(text, text.find_first_not_of("0123456789;")), ';');
  const bool draws = text.find_first_of("@ABCDEFGHJKLMPSTX`dfmr") == 0;
  consume_until(text, 1);
  // libvterm has room for 16.
  return draws && numbers.size() < 16 &&
         std::ranges::all_of(numbers, [](const std::string& one) { return one.size() <= 3; });
}

void check_filter(std::string_view input) {
  const std::string kept = activate::OutputFilter().filter(input);
  for (std::string_view rest = kept; !rest.empty();) {
    const auto text = consume_until(rest, rest.find_first_of("\033\b\t\n\v\f\r\016\017"));
    PROMISE(printable(text) == text);
    if (consume_until(rest, 1) == "\033") PROMISE(consume_drawing_sequence(rest));
  }
  activate::OutputFilter filter;
  std::string bytewise;
  for (const char byte : input) bytewise += filter.filter({&byte, 1});
  PROMISE(bytewise == kept);
}

void check_row(std::string_view row, size_t width) {
  PROMISE(row.starts_with(activate::kOutputMargin));
  std::string text;
  bool is_styled = false;
  while (!row.empty()) {
    text += consume_until(row, row.find('\033'));
    if (row.empty()) break;
    PROMISE(consume(row, "\033[0"));
    is_styled = false;
    for (const char* style : {";1", ";4", ";7"}) is_styled |= consume(row, style);
    PROMISE(consume(row, "m"));
  }
  PROMISE(!is_styled && is_one_clean_line(text));
  // A row that his terminal wrapped would put her text where the margin belongs.
  if (std::ranges::all_of(text, [](char byte) { return (byte & 0x80) == 0; }))
    PROMISE(text.size() <= width);
}

void check_view(std::string_view input) {
  activate::OutputView view;
  bool is_piped = false;
  while (!input.empty()) {
    view.write(consume_until(input, input.find('\0')), is_piped);
    std::string sizes(consume_until(input, 5));
    sizes.resize(5);
    const auto size = [&](size_t at) { return static_cast<uint8_t>(sizes[at]); };
    const size_t width = 10 + size(3);
    const size_t room = size(4) / 2;
    const auto rows = view.take_rows(width, room);
    PROMISE(rows.live.size() <= room);
    for (const std::string& row : rows.settled) check_row(row, width);
    for (const std::string& row : rows.live) check_row(row, width);
    view.resize(size(1) % 32, size(2));  // more rows would only be slower
    is_piped = size(4) % 2 != 0;
  }
}

}  // namespace

void fuzz_output(std::string_view input) {
  check_filter(input);
  check_view(input);
}

}  // namespace rbac::fuzz
