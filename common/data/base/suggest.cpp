#include "common/data/base/suggest.h"

#include <algorithm>
#include <array>
#include <cstdint>

#include "common/data/base/text.h"

namespace rbac {
namespace {

constexpr size_t kLongestWord = 64;
constexpr size_t kMostEdits = 3;
constexpr size_t kMostLettersCompared = 200'000;

char folded(char c) {
  if (c == '-') return '_';
  return c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
}

// Insertions, deletions, replacements and swaps of neighbours; any figure above `limit` means
// "too many". Only the band of the table within `limit` of its diagonal can matter.
size_t edits(std::string_view word, std::string_view other, size_t limit, size_t& work) {
  const auto too_many = static_cast<uint8_t>(limit + 1);
  std::array<std::array<uint8_t, kLongestWord + 2>, 3> rows{};
  for (size_t j = 0; j <= too_many; ++j) rows[0][j] = static_cast<uint8_t>(j);
  for (size_t i = 1; i <= other.size(); ++i, ++work) {
    auto& row = rows[i % 3];
    const auto& above = rows[(i + 2) % 3];
    const auto& two_above = rows[(i + 1) % 3];
    const size_t first = i > limit ? i - limit : 1;
    const size_t last = std::min(word.size(), i + limit);
    row[first - 1] = first == 1 ? static_cast<uint8_t>(i) : too_many;
    row[last + 1] = too_many;
    int least = row[first - 1];
    for (size_t j = first; j <= last; ++j) {
      const char ours = folded(word[j - 1]);
      const char theirs = folded(other[i - 1]);
      int cost = std::min({above[j] + 1, row[j - 1] + 1, above[j - 1] + (ours == theirs ? 0 : 1)});
      if (i > 1 && j > 1 && ours == folded(other[i - 2]) && theirs == folded(word[j - 2])) {
        cost = std::min(cost, two_above[j - 2] + 1);
      }
      row[j] = static_cast<uint8_t>(cost);
      least = std::min(least, cost);
    }
    if (least >= too_many) return too_many;
  }
  return rows[other.size() % 3][word.size()];
}

}  // namespace

std::string did_you_mean(std::string_view word, std::span<const std::string> known) {
  if (word.empty() || word.size() > kLongestWord) return "";
  size_t limit = std::min(kMostEdits, (word.size() + 1) / 3);
  size_t work = 0;
  const std::string* nearest = nullptr;
  for (const auto& other : known) {
    if (++work > kMostLettersCompared) break;
    if (other.size() + limit < word.size() || word.size() + limit < other.size()) continue;
    const size_t distance = edits(word, other, limit, work);
    if (distance > limit) continue;
    nearest = &other;
    if (distance == 0) break;
    limit = distance - 1;
  }
  return nearest == nullptr ? "" : "; did you mean '" + printable(*nearest) + "'?";
}

}  // namespace rbac
