#pragma once

#include <span>
#include <string>
#include <string_view>

namespace rbac {

// "; did you mean 'x'?" for the known word nearest to a misspelt one, or "" if none is near.
// The work is bounded whatever the input, so the word may come from an untrusted caller.
std::string did_you_mean(std::string_view word, std::span<const std::string> known);

}  // namespace rbac
