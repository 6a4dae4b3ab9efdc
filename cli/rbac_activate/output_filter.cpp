#include "cli/rbac_activate/output_filter.h"

#include <algorithm>
#include <bit>

#include "common/data/base/text.h"

namespace rbac::activate {
namespace {

constexpr char kEscapeByte = '\033';
// What goes on for longer is shown as text, so that it cannot hide the rest of the output.
constexpr size_t kLongestSequence = 256;
constexpr size_t kMostParameters = 12;
constexpr size_t kMostDigits = 3;

bool is_one_of(char byte, std::string_view bytes) {
  return bytes.find(byte) != bytes.npos;
}

bool is_control_byte(char byte) {
  return static_cast<unsigned char>(byte) < ' ' || byte == '\177';
}

bool is_small_number(const std::string& text) {
  return text.size() <= kMostDigits && text.find_first_not_of("0123456789") == text.npos;
}

// Wrapping, and the alternate screen.
bool is_drawing_mode(const std::string& mode) {
  return mode == "7" || mode == "1047" || mode == "1048" || mode == "1049";
}

}  // namespace

std::string OutputFilter::filter(std::string_view bytes) {
  std::string kept;
  for (const char byte : bytes) take(byte, kept);
  return kept;
}

void OutputFilter::take(char byte, std::string& kept) {
  if (state_ == State::kText) return take_text(byte, kept);
  if (state_ == State::kCharacter) {
    const bool continues = (byte & 0xc0) == 0x80;
    if (continues) unfinished_ += byte;
    const auto size = static_cast<size_t>(std::countl_one(static_cast<uint8_t>(unfinished_[0])));
    if (continues && unfinished_.size() < size) return;
    kept += last_character_ = printable(unfinished_);
    state_ = State::kText;
    if (!continues) take_text(byte, kept);
    return;
  }
  if (is_control_byte(byte) || unfinished_.size() >= kLongestSequence) {
    const bool is_ended_string = state_ == State::kString && is_one_of(byte, "\a\033");
    if (!is_ended_string) kept += printable(kEscapeByte + unfinished_);
    state_ = State::kText;
    return take_text(byte, kept);
  }
  if (state_ == State::kEscape && byte >= '0') return end_escape(byte, kept);
  if (state_ == State::kControl && byte >= '@') {
    state_ = State::kText;
    return end_control(byte, kept);
  }
  unfinished_ += byte;
}

void OutputFilter::take_text(char byte, std::string& kept) {
  unfinished_.clear();
  if (byte == kEscapeByte) {
    state_ = State::kEscape;
  } else if (static_cast<unsigned char>(byte) >= 0x80) {
    state_ = State::kCharacter;
    unfinished_ = byte;
  } else if (!is_control_byte(byte)) {
    kept += last_character_ = byte;
  } else if (is_one_of(byte, "\b\t\n\v\f\r\016\017")) {
    kept += byte;
  }
}

void OutputFilter::end_escape(char last, std::string& kept) {
  const bool is_plain = unfinished_.empty();
  const bool picks_characters = (unfinished_ == "(" || unfinished_ == ")") && is_one_of(last, "0B");
  unfinished_ += last;
  state_ = State::kText;
  if (is_plain && last == '[') state_ = State::kControl;
  if (is_plain && is_one_of(last, "]PX^_")) state_ = State::kString;
  if ((is_plain && is_one_of(last, "78DEMc")) || picks_characters)
    kept += kEscapeByte + unfinished_;
}

void OutputFilter::end_control(char last, std::string& kept) const {
  const bool is_private = unfinished_.starts_with("[?");
  const std::vector<std::string> numbers = split(unfinished_.substr(is_private ? 2 : 1), ';');
  if (is_private && is_one_of(last, "hl")) {
    for (const std::string& mode : numbers) {
      if (is_drawing_mode(mode)) kept += "\033[?" + mode + last;
    }
  }
  if (is_private || numbers.size() > kMostParameters ||
      !std::ranges::all_of(numbers, is_small_number))
    return;
  if (last == 'b') {
    for (int count = std::max(1, std::stoi("0" + numbers[0])); count > 0; --count)
      kept += last_character_;
  } else if (is_one_of(last, "@ABCDEFGHJKLMPSTX`dfmr") ||
             (is_one_of(last, "hl") && unfinished_ == "[4")) {
    kept += kEscapeByte + unfinished_ + last;
  }
}

}  // namespace rbac::activate
