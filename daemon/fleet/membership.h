#pragma once

#include "common/logic/fleet/stored_roster.h"
#include "daemon/fleet/key_cache.h"
#include "daemon/fleet/saved_membership.h"

namespace rbac::daemon {

// Keeps this host's key alive in etcd and its KeyCache up to date, and says until when both can be
// trusted.
class Membership {
 public:
  struct Host {
    Revision joined = 0;
    std::vector<std::string> differences;  // the constraints that differ from this host's
    bool knows_consent = false;
    bool knows_request_keys = false;
    Revision modified = 0;
  };

  Membership(EventLoop& loop, Etcd& etcd, FleetConfig config, std::function<void()> changed);

  // Joins the fleet, or rejoins it if the constraints have changed.
  void set_fingerprint(fleet::Fingerprint fingerprint);

  // Until then the others are sure to count this host as alive.
  Uptime valid_until() const { return saved_.valid_until; }
  const fleet::Fingerprint& fingerprint() const { return saved_.fingerprint; }
  Revision joined() const { return saved_.joined; }
  fleet::Writer writer() const { return {config_.host, saved_.joined, saved_.lease}; }
  const std::string& last_error() const { return last_error_; }  // empty if none
  std::string own_key() const { return fleet::kHostKeys + config_.host; }

  // Since when the roster has listed a request that this host no longer has. If that lasts, the
  // lease is not renewed, so that the other hosts remove the request when the lease expires.
  void set_unsaved_drop(std::optional<Uptime> since, std::string cause);

  // A host that follows the roster keeps a copy of all keys, and any other only of the hosts and
  // orders. It follows at first.
  void set_following(bool follows);
  bool is_following() const { return range_ == KeyRange::kAll; }
  bool has_all_keys() const { return is_following() && key_cache_.holds(range_); }
  const KeyListing& listing() const { return key_cache_.listing(); }
  // For when the watch is late.
  void list_soon();

  const std::map<std::string, Host>& hosts() const { return hosts_; }
  bool has_older_host() const { return has_older_host_; }

  // The orders that have come since the last call, on any earlier daemon of this boot too.
  std::vector<std::string> take_orders();

 private:
  template <typename T, typename Step>
  Etcd::Done<T> then(Step step);
  void heartbeat();
  std::string own_value() const;
  void update_own_key();
  void claim_name(LeaseId lease, Uptime asked);
  void remove_earlier_key(LeaseId lease, Uptime asked);
  void confirm(std::optional<Uptime> valid_until);
  std::optional<std::string> further_keys_to_check();
  void check(const std::string& folder, std::optional<Uptime> valid_until, int tries);
  void list(std::optional<Uptime> valid_until);
  void end_heartbeat(std::optional<Uptime> valid_until);
  bool is_drop_overdue() const;
  void watch();
  void on_keys_changed();
  void read_hosts();
  void rejoin();
  void retry(const std::string& last_error, Uptime pause);

  Etcd& etcd_;
  FleetConfig config_;
  std::function<void()> changed_;
  SavedMembership saved_;
  uint64_t epoch_ = 0;  // replies to calls from before rejoin() are ignored
  bool started_ = false;
  std::string last_error_;
  KeyCache key_cache_;
  std::map<std::string, Host> hosts_;
  bool has_older_host_ = false;
  KeyRange range_ = KeyRange::kAll;
  bool must_list_ = false;
  size_t checks_without_hosts_ = 0;
  bool can_read_ = false;  // the last read worked
  std::optional<Uptime> drop_unsaved_since_;
  std::string unsaved_cause_;
  bool watching_ = false;
  bool watch_is_behind_ = false;
  EventSource next_heartbeat_;
  std::function<void()> after_watch_;  // the rest of a heartbeat that found the cache behind
  EventSource awaiting_watch_;
};

}  // namespace rbac::daemon
