#pragma once

#include <cstdint>
#include <string_view>

namespace rbac {

// FNV-1a. It guards against accident, not against forgery.
inline uint64_t checksum_of(std::string_view text, uint64_t previous = 0) {
  uint64_t sum = previous ^ 0xcbf29ce484222325;
  for (const char c : text) sum = (sum ^ static_cast<uint8_t>(c)) * 0x100000001b3;
  return sum;
}

}  // namespace rbac
