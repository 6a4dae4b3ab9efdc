#include "common/data/base/text.h"

#include <algorithm>
#include <array>
#include <cstdint>

namespace rbac {
namespace {

struct CodePoint {
  char32_t value = 0;
  size_t length = 0;  // 0: not UTF-8
};

CodePoint decode_first(std::string_view text) {
  const auto lead = static_cast<uint8_t>(text.front());
  if (lead < 0x80) return {lead, 1};
  if (lead < 0xc2 || lead > 0xf4) return {};
  const size_t length = lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
  if (text.size() < length) return {};
  char32_t value = lead & (0x7fU >> length);
  for (size_t i = 1; i < length; ++i) {
    const auto next = static_cast<uint8_t>(text[i]);
    if ((next & 0xc0) != 0x80) return {};
    value = value << 6 | (next & 0x3fU);
  }
  constexpr std::array<char32_t, 5> kSmallestOfLength{0, 0, 0x80, 0x800, 0x10000};
  const bool surrogate = value >= 0xd800 && value <= 0xdfff;
  if (value < kSmallestOfLength[length] || value > 0x10ffff || surrogate) return {};
  return {value, length};
}

bool is_display_control(char32_t c) {
  const bool control = c < 0x20 || (c >= 0x7f && c <= 0x9f);
  const bool line_break_or_direction = (c >= 0x2028 && c <= 0x202e) || (c >= 0x2066 && c <= 0x2069);
  return control || line_break_or_direction;
}

bool needs_no_quotes(char c) {
  return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (c >= '0' && c <= '9') ||
         static_cast<uint8_t>(c) >= 0x80 ||
         std::string_view("_-.,:/@%+=").find(c) != std::string::npos;
}

}  // namespace

std::string printable(std::string_view text) {
  constexpr std::string_view kHex = "0123456789abcdef";
  std::string out;
  out.reserve(text.size());
  while (!text.empty()) {
    const CodePoint next = decode_first(text);
    const std::string_view bytes = text.substr(0, std::max<size_t>(next.length, 1));
    if (next.length != 0 && !is_display_control(next.value)) {
      out += bytes;
    } else {
      for (const char c : bytes) {
        const auto byte = static_cast<uint8_t>(c);
        out += {'\\', 'x', kHex[byte >> 4], kHex[byte & 0xf]};
      }
    }
    text.remove_prefix(bytes.size());
  }
  return out;
}

std::string shell_word(std::string_view text) {
  // zsh expands =word, and a byte that printable() spells out brings a backslash.
  if (!text.empty() && !text.starts_with('=') && std::ranges::all_of(text, needs_no_quotes) &&
      printable(text) == text) {
    return std::string(text);
  }
  std::string out = "'";
  for (const char c : printable(text)) out += c == '\'' ? std::string("'\\''") : std::string(1, c);
  return out + "'";
}

std::string shell_words(std::span<const std::string> words) {
  std::vector<std::string> quoted;
  quoted.reserve(words.size());
  for (const auto& word : words) quoted.push_back(shell_word(word));
  return join(quoted, " ");
}

std::string join(std::span<const std::string> words, std::string_view separator) {
  std::string out;
  for (size_t i = 0; i < words.size(); ++i) {
    if (i != 0) out += separator;
    out += words[i];
  }
  return out;
}

std::string prose_list(std::span<const std::string> words, std::string_view conjunction) {
  if (words.size() < 2) return join(words, "");
  return join(words.first(words.size() - 1), ", ") + " " + std::string(conjunction) + " " +
         words.back();
}

std::vector<std::string> split(std::string_view text, char separator) {
  std::vector<std::string> pieces;
  for (size_t end = text.find(separator); end != std::string::npos; end = text.find(separator)) {
    pieces.emplace_back(text.substr(0, end));
    text.remove_prefix(end + 1);
  }
  pieces.emplace_back(text);
  return pieces;
}

}  // namespace rbac
