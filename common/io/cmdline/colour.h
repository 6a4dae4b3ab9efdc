#pragma once

#include <cstdio>
#include <string>

namespace rbac {

enum class Tone { kHeading, kGood, kWarning, kBad };

// The text in colour if the stream is a terminal that is not dumb and NO_COLOR is unset or empty.
// The text must be printable already.
std::string paint(std::FILE* stream, Tone tone, const std::string& text);

}  // namespace rbac
