#pragma once

// The parts of etcd's JSON gateway that the fleet needs. Keys are relative to the fleet's prefix.

#include "daemon/fleet/relay.h"

namespace rbac::daemon {

using Revision = uint64_t;
using LeaseId = uint64_t;

struct StoredKey {
  std::string value;
  Revision created = 0;
  Revision modified = 0;
  LeaseId lease = 0;
};

// Every key, at one revision.
struct KeyListing {
  Revision revision = 0;
  std::map<std::string, StoredKey> keys;
};

struct KeyChange {
  std::string key;
  StoredKey stored;  // of a deleted key, only `modified`
  bool deleted = false;
};

struct Transaction {
  std::map<std::string, Revision> if_created;  // 0: the key is absent
  std::map<std::string, Revision> if_modified;
  std::string key;  // to put, if any
  std::string value;
  LeaseId lease = 0;
};

struct Commit {
  bool succeeded = false;
  KeyListing listing;  // if it succeeded, only the revision
};

class Etcd {
 public:
  template <typename T = std::monostate>
  using Done = std::function<void(Result<T>)>;

  Etcd(EventLoop& loop, const FleetConfig& config) : relay_(loop, config), prefix_(config.prefix) {}

  void grant(Seconds time, Done<LeaseId> done);
  void keep_alive(LeaseId lease, Done<Seconds> done);  // zero: the lease is dead
  void revoke(LeaseId lease, Done<> done);
  void list(Done<KeyListing> done);  // linearizable
  void commit(const Transaction& transaction, Done<Commit> done);

  // One watch at a time. It runs until `ended` is called, for whatever cause, or it is replaced.
  void watch(Revision from, std::function<void(std::vector<KeyChange>)> on_changes,
             const std::function<void()>& ended);
  void stop_watching() { relay_.cancel(watch_); }

 private:
  template <typename T, typename Read>
  void call(const char* path, const Json& body, Done<T> done, Read read);
  Json whole_range() const;
  std::pair<std::string, StoredKey> read_key(const Json& pair) const;
  KeyListing read_listing(const Json& header, const Json& range) const;

  Relay relay_;
  std::string prefix_;
  uint64_t watch_ = 0;
};

}  // namespace rbac::daemon
