#pragma once

#include <algorithm>
#include <vector>

#include "common/logic/fleet/keys.h"

namespace rbac::test {

// Keys in memory, with etcd's rules for a transaction.
class FakeEtcd {
 public:
  // They have all joined at revision 1.
  explicit FakeEtcd(const std::vector<std::string>& hosts) : listing_{1} {
    for (const std::string& host : hosts) listing_.keys[fleet::kHostKeys + host] = {"", 1, 1};
  }

  const fleet::KeyListing& listing() const { return listing_; }

  bool commit(const fleet::Transaction& transaction) {
    if (!holds(transaction)) return false;
    const fleet::Revision revision = ++listing_.revision;
    std::erase_if(listing_.keys,
                  [&](const auto& key) { return is_among(key.first, transaction.deletes); });
    for (const auto& [key, put] : transaction.puts) {
      fleet::StoredKey& stored =
          listing_.keys.try_emplace(key, fleet::StoredKey{.created = revision}).first->second;
      stored = {put.value, stored.created, revision, put.lease};
    }
    return true;
  }

 private:
  static bool is_among(const std::string& key, const std::set<std::string>& keys_and_folders) {
    return std::ranges::any_of(keys_and_folders, [&](const std::string& one) {
      return one.ends_with('/') ? key.starts_with(one) : key == one;
    });
  }

  bool holds(const fleet::Transaction& transaction) const {
    for (const auto& [key, revision] : transaction.if_created) {
      const fleet::StoredKey* stored = listing_.find(key);
      if ((stored != nullptr ? stored->created : 0) != revision) return false;
    }
    for (const auto& [key, revision] : transaction.if_modified) {
      if (listing_.modified(key) != revision) return false;
    }
    return std::ranges::none_of(listing_.keys, [&](const auto& key) {
      return key.second.modified > transaction.since &&
             is_among(key.first, transaction.if_not_newer);
    });
  }

  fleet::KeyListing listing_;
};

}  // namespace rbac::test
