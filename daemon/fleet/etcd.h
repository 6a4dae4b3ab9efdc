#pragma once

// The parts of etcd's JSON gateway that the fleet needs. Keys are relative to the fleet's prefix.

#include "common/logic/fleet/keys.h"
#include "daemon/fleet/relay.h"

namespace rbac::daemon {

using fleet::KeyListing;
using fleet::LeaseId;
using fleet::Revision;
using fleet::StoredKey;
using fleet::Transaction;

enum class KeyRange : uint8_t { kHostsAndOrders, kAll };

struct KeyChange {
  std::string key;
  StoredKey stored;  // of a deleted key, only `modified`
  bool deleted = false;
};

struct Commit {
  bool succeeded = false;
  Revision revision = 0;
  size_t count = 0;  // from Etcd::count
};

class Etcd {
 public:
  template <typename T = std::monostate>
  using Done = std::function<void(Result<T>)>;

  Etcd(EventLoop& loop, const FleetConfig& config) : relay_(loop, config), prefix_(config.prefix) {}

  void grant(Seconds time, Done<LeaseId> done);
  void keep_alive(LeaseId lease, Done<Seconds> done);  // zero: the lease is dead
  void revoke(LeaseId lease, Done<> done);
  void commit(const Transaction& transaction, Done<Commit> done);

  // These read through etcd's quorum.
  void list(KeyRange range, Done<KeyListing> done);
  // The keys in a folder, or with "" all keys, if the transaction's conditions hold.
  void count(const std::string& folder, const Transaction& conditions, Done<Commit> done);

  // One watch at a time. It runs until `ended` is called, for whatever cause, or it is replaced.
  void watch(KeyRange range, Revision from, std::function<void(std::vector<KeyChange>)> on_changes,
             const std::function<void()>& ended);
  void stop_watching() { relay_.cancel(watch_); }

 private:
  template <typename T, typename Read>
  void call(const char* path, const Json& body, Done<T> done, Read read);
  Json select(const std::string& key_or_folder) const;
  Json select(KeyRange range) const;
  void run(const Transaction& conditions, Json operations, Done<Commit> done);
  std::pair<std::string, StoredKey> read_key(const Json& pair) const;

  Relay relay_;
  std::string prefix_;
  uint64_t watch_ = 0;
};

}  // namespace rbac::daemon
