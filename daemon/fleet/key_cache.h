#pragma once

#include "daemon/fleet/etcd.h"

namespace rbac::daemon {

// This host's copy of a range of the fleet's keys. It always shows them as they were at one
// revision, though listings and watch events arrive in any order.
class KeyCache {
 public:
  const KeyListing& listing() const { return listing_; }
  Revision revision() const { return listing_.revision; }  // 0: nothing is known
  bool holds(KeyRange range) const { return revision() != 0 && range_ == range; }

  // Returns whether any key changed.
  bool update(KeyRange range, KeyListing listing) {
    if (holds(range) && listing.revision < revision()) return false;
    const bool has_changed =
        !std::ranges::equal(listing_.keys, listing.keys, [](const auto& a, const auto& b) {
          return a.first == b.first && a.second.modified == b.second.modified;
        });
    listing_ = std::move(listing);
    range_ = range;
    return has_changed;
  }

  void update(std::vector<KeyChange> changes) {
    const Revision known = revision();  // one revision can change several keys
    for (KeyChange& change : changes) {
      if (change.stored.modified <= known) continue;
      listing_.revision = change.stored.modified;
      change.deleted ? void(listing_.keys.erase(change.key))
                     : void(listing_.keys[change.key] = std::move(change.stored));
    }
  }

 private:
  KeyListing listing_;
  KeyRange range_ = KeyRange::kAll;
};

}  // namespace rbac::daemon
