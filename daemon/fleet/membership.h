#pragma once

#include "daemon/fleet/key_cache.h"
#include "daemon/fleet/saved_membership.h"

namespace rbac::daemon {

// Keeps this host's key alive in etcd and its mirror fresh, and says for how long both are sure.
class Membership {
 public:
  struct Host {
    Revision joined = 0;
    std::vector<std::string> differences;  // the constraints on which it is at odds with this host
  };

  Membership(EventLoop& loop, Etcd& etcd, FleetConfig config, std::function<void()> changed);

  // Starts, or joins anew if the constraints are other than before.
  void present(fleet::Fingerprint fingerprint);

  // Until then the others are sure to count this host as alive.
  Uptime valid_until() const { return saved_.valid_until; }
  const fleet::Fingerprint& fingerprint() const { return saved_.fingerprint; }
  Revision joined() const { return saved_.joined; }
  const std::string& trouble() const { return trouble_; }  // what last went wrong, if anything
  std::string own_key() const { return std::string(kHostKeys) + config_.host; }

  // While the roster credits this host with a request that it no longer has, the lease is not
  // renewed: if the host cannot say so, its silence must.
  void set_debt(std::optional<Uptime> since, std::string cause);

  const KeyCache& key_cache() const { return key_cache_; }
  const std::map<std::string, Host>& hosts() const { return hosts_; }
  void take(const Transaction& transaction, Commit commit);

  // The orders that have come since the last call, on any earlier daemon of this boot too.
  std::vector<std::string> take_orders();

 private:
  template <typename T, typename Step>
  Etcd::Done<T> then(Step step);
  void beat();
  void claim_name(LeaseId lease, Uptime asked);
  void confirm(std::optional<Uptime> valid_until);
  bool is_in_arrears() const;
  void watch();
  void digest();
  void start_over();
  void retry(const std::string& trouble, Uptime pause);

  Etcd& etcd_;
  FleetConfig config_;
  std::function<void()> changed_;
  SavedMembership saved_;
  uint64_t epoch_ = 0;  // voids the replies to what was asked before start_over()
  bool started_ = false;
  std::string trouble_;
  KeyCache key_cache_;
  std::map<std::string, Host> hosts_;
  std::pair<size_t, Revision> hosts_as_of_;  // how many keys, and the newest
  bool can_read_ = false;                    // the last listing worked
  std::optional<Uptime> debt_since_;
  std::string debt_cause_;
  bool watching_ = false;
  bool watch_is_behind_ = false;
  Source next_beat_;
};

}  // namespace rbac::daemon
