#pragma once

#include "daemon/fleet/etcd.h"

namespace rbac::daemon {

inline constexpr const char* kRosterKey = "roster";
inline constexpr std::string_view kHostKeys = "hosts/";
inline constexpr std::string_view kCommandKeys = "commands/";
inline constexpr std::string_view kOrderKeys = "orders/";

// This host's copy of the fleet's keys. Listings, watch events and its own writes arrive in any
// order, but a key never returns to an older revision.
class KeyCache {
 public:
  // Every key is as it was at this revision, or is newer by a write of our own. 0: nothing is
  // known.
  Revision revision() const { return revision_; }

  const StoredKey* find(const std::string& key) const {
    const auto found = keys_.find(key);
    return found == keys_.end() ? nullptr : &found->second;
  }

  template <typename Visit>
  void for_each(std::string_view folder, Visit visit) const {
    for (auto at = keys_.lower_bound(std::string(folder));
         at != keys_.end() && at->first.starts_with(folder); ++at) {
      visit(std::string_view(at->first).substr(folder.size()), at->second);
    }
  }

  // Returns whether any key changed.
  bool update(KeyListing listing) {
    if (listing.revision < revision_) return false;
    for (auto& [key, stored] : keys_) {
      if (stored.modified > listing.revision) listing.keys[key] = stored;
    }
    const bool has_changed =
        !std::ranges::equal(keys_, listing.keys, [](const auto& a, const auto& b) {
          return a.first == b.first && a.second.modified == b.second.modified;
        });
    keys_ = std::move(listing.keys);
    revision_ = listing.revision;
    return has_changed;
  }

  void update(std::vector<KeyChange> changes) {
    const Revision known = revision_;  // one revision can change several keys
    for (KeyChange& change : changes) {
      const Revision modified = change.stored.modified;
      if (modified <= known) continue;
      revision_ = modified;
      if (const StoredKey* held = find(change.key); held != nullptr && held->modified >= modified)
        continue;
      change.deleted ? void(keys_.erase(change.key))
                     : void(keys_[change.key] = std::move(change.stored));
    }
  }

  void record_own_write(const std::string& key, std::string value, Revision revision) {
    if (revision > revision_) keys_[key] = {.value = std::move(value), .modified = revision};
  }

 private:
  std::map<std::string, StoredKey> keys_;
  Revision revision_ = 0;
};

}  // namespace rbac::daemon
