#pragma once

#include <algorithm>
#include <array>
#include <string>
#include <string_view>
#include <vector>

#include "common/data/base/suggest.h"
#include "common/data/base/text.h"
#include "common/io/loader/document.h"

namespace rbac::loader {

// One key that a table may have, and what it does to the thing being read.
template <typename Target>
struct Key {
  std::string_view name;
  void (*read)(const Field&, Target&);
};

// Reads a table in the order of `keys`, so that a key may rely on those above it.
// Any other key is a fault. False if the value is no table.
template <typename Target, size_t kCount>
bool read_keys(const Field& table, const std::array<Key<Target>, kCount>& keys, Target& target) {
  const auto fields = table.fields();
  if (!fields) return false;
  for (const Field& field : *fields) {
    if (field.faults().full()) break;
    if (std::ranges::find(keys, field.key(), &Key<Target>::name) != keys.end()) continue;
    std::vector<std::string> known;
    known.reserve(kCount);
    for (const auto& key : keys) known.emplace_back(key.name);
    const std::string hint = did_you_mean(field.key(), known);
    field.fault("unknown key " + quote(field.key()) +
                (hint.empty() ? "; the keys here are " + prose_list(known) : hint));
  }
  for (const auto& key : keys) {
    const auto field = std::ranges::find(*fields, key.name, &Field::key);
    if (field != fields->end()) key.read(*field, target);
  }
  return true;
}

}  // namespace rbac::loader
