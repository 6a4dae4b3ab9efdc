#pragma once

#include <compare>
#include <cstdint>
#include <string_view>

namespace rbac {

// Sorts as its text does, but faster: it keeps a copy of the first bytes, which decide most
// comparisons.
class SortKey {
 public:
  explicit SortKey(std::string_view text) : text_(text) {
    for (size_t i = 0; i < sizeof head_; ++i) {
      head_ = head_ << 8 | (i < text.size() ? static_cast<uint8_t>(text[i]) : 0);
    }
  }

  std::string_view text() const { return text_; }
  auto operator<=>(const SortKey&) const = default;

 private:
  uint64_t head_ = 0;
  std::string_view text_;
};

}  // namespace rbac
