#pragma once

// The fleet's keys in etcd, and changes to them. Keys are relative to the fleet's prefix. A folder
// is all the keys that start with its name, which ends in a slash.

#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <string_view>

namespace rbac::fleet {

using Revision = uint64_t;
using LeaseId = uint64_t;

inline constexpr const char* kRosterKey = "roster";
inline constexpr const char* kRequestKeys = "requests/";
inline constexpr const char* kGuardKeys = "guards/";
inline constexpr const char* kCommandKeys = "commands/";
// Every host watches these two as one range, so no other folder may sort between them.
inline constexpr const char* kHostKeys = "hosts/";
inline constexpr const char* kOrderKeys = "orders/";

struct StoredKey {
  std::string value;
  Revision created = 0;
  Revision modified = 0;
  LeaseId lease = 0;
};

// Keys as they were at one revision.
struct KeyListing {
  Revision revision = 0;
  std::map<std::string, StoredKey> keys;

  const StoredKey* find(const std::string& key) const;
  Revision modified(const std::string& key) const;  // 0: it is absent

  // Visits each whole key.
  template <typename Visit>
  void for_each(const std::string& folder, Visit visit) const {
    for (auto at = keys.lower_bound(folder); at != keys.end() && at->first.starts_with(folder);
         ++at)
      visit(at->first, at->second);
  }
};

struct Transaction {
  struct Put {
    std::string value;
    LeaseId lease = 0;
  };

  std::map<std::string, Revision> if_created;  // 0: the key is absent
  std::map<std::string, Revision> if_modified;
  // Keys and folders with nothing newer than `since`. This cannot see a deletion.
  std::set<std::string> if_not_newer;
  Revision since = 0;
  std::map<std::string, Put> puts;
  std::set<std::string> deletes;  // keys and folders

  size_t bytes() const;  // that it stores
};

// A name as one part of a key, with no slash in it.
std::string to_key_part(std::string_view name);
std::optional<std::string> from_key_part(std::string_view part);

}  // namespace rbac::fleet
