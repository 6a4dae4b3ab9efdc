#include "common/logic/fleet/keys.h"

namespace rbac::fleet {

const StoredKey* KeyListing::find(const std::string& key) const {
  const auto found = keys.find(key);
  return found == keys.end() ? nullptr : &found->second;
}

Revision KeyListing::modified(const std::string& key) const {
  const StoredKey* stored = find(key);
  return stored != nullptr ? stored->modified : 0;
}

size_t Transaction::bytes() const {
  size_t sum = 0;
  for (const auto& [key, put] : puts) sum += key.size() + put.value.size();
  for (const std::string& key : deletes) sum += key.size();
  return sum;
}

std::string to_key_part(std::string_view name) {
  std::string part;
  for (const char letter : name) {
    part += letter == '/' ? "%2F" : letter == '%' ? "%25" : std::string(1, letter);
  }
  return part;
}

std::optional<std::string> from_key_part(std::string_view part) {
  std::string name;
  while (!part.empty()) {
    const bool is_escaped = part.starts_with("%2F") || part.starts_with("%25");
    if (!is_escaped && (part[0] == '%' || part[0] == '/')) return std::nullopt;
    name += part.starts_with("%2F") ? '/' : part[0];
    part.remove_prefix(is_escaped ? 3 : 1);
  }
  return name;
}

}  // namespace rbac::fleet
