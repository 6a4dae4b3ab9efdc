#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace rbac {

// Text that is safe on a terminal and on one log line: control characters, direction overrides
// and bytes that are not UTF-8 are spelt out as \xNN.
std::string printable(std::string_view text);

// One word of a command that the reader is told to type.
std::string shell_word(std::string_view text);
std::string shell_words(std::span<const std::string> words);

std::string join(std::span<const std::string> words, std::string_view separator);

// "a", "a and b", "a, b and c".
std::string prose_list(std::span<const std::string> words, std::string_view conjunction = "and");

// Keeps empty pieces, so that a caller can refuse "a,,b".
std::vector<std::string> split(std::string_view text, char separator);

}  // namespace rbac
