#include "daemon/fleet/membership.h"

#include "common/data/base/text.h"
#include "daemon/base/clock.h"

namespace rbac::daemon {
namespace {

constexpr int kHostKeyVersion = 1;
constexpr int kHeartbeatsPerLease = 6;
constexpr Uptime kPauseAfterFailure{100};
// A restarted daemon has missed what other hosts did meanwhile, so it must reach etcd this soon.
constexpr Uptime kValidAfterRestart{1000};

constexpr Uptime kSaveDropTimeout{500};

// The last quarter is the margin for clocks that run at different rates.
Uptime safe_part_of(Seconds lease) {
  return Uptime(lease) * 3 / 4;
}

Json field_of_host(const StoredKey& key, const char* name) {
  const auto value = parse_object(key.value);
  return value && value->value("version", Json()) == kHostKeyVersion ? value->value(name, Json())
                                                                     : Json();
}

std::vector<std::string> differences(const fleet::Fingerprint& ours, const Json& theirs) {
  if (!theirs.is_object()) return {"all of them, because that host's key in etcd cannot be read"};
  std::vector<std::string> names;
  for (const auto& [name, digest] : ours) {
    if (theirs.value(name, Json()) != digest) names.push_back(name);
  }
  for (const auto& item : theirs.items()) {
    if (!ours.contains(item.key())) names.push_back(printable(item.key()));
  }
  return names;
}

}  // namespace

Membership::Membership(EventLoop& loop, Etcd& etcd, FleetConfig config,
                       std::function<void()> changed)
    : etcd_(etcd),
      config_(std::move(config)),
      changed_(std::move(changed)),
      saved_(load_membership(config_)),
      next_heartbeat_(loop.timer([this] { heartbeat(); })) {}

void Membership::set_fingerprint(fleet::Fingerprint fingerprint) {
  if (!std::exchange(started_, true)) {
    saved_.valid_until = std::min(saved_.valid_until, uptime() + kValidAfterRestart);
    next_heartbeat_.fire_in({});
  }
  if (std::exchange(saved_.fingerprint, std::move(fingerprint)) != saved_.fingerprint) rejoin();
}

void Membership::rejoin() {
  ++epoch_;
  saved_.lease = 0;
  saved_.joined = 0;
  saved_.valid_until = {};
  save_membership(config_, saved_);
  etcd_.stop_watching();
  watching_ = false;
  key_cache_ = {};
  hosts_.clear();
  hosts_as_of_ = {};
  next_heartbeat_.fire_in({});
}

void Membership::retry(const std::string& last_error, Uptime pause) {
  last_error_ = printable(last_error);
  next_heartbeat_.fire_in(pause);
  changed_();
}

// One step of a heartbeat. A failure ends the heartbeat, and the next tries another etcd member.
template <typename T, typename Step>
Etcd::Done<T> Membership::then(Step step) {
  return [this, epoch = epoch_, step](Result<T> result) {
    if (epoch != epoch_) return;
    if (result) return step(std::move(*result));
    can_read_ = false;
    watching_ = false;  // it may be on the same member, and silent
    const bool in_time = uptime() < valid_until();
    retry(result.error().message,
          in_time ? kPauseAfterFailure : Uptime(config_.lease) / kHeartbeatsPerLease / 2);
  };
}

void Membership::set_unsaved_drop(std::optional<Uptime> since, std::string cause) {
  drop_unsaved_since_ = since;
  unsaved_cause_ = std::move(cause);
}

bool Membership::is_drop_overdue() const {
  return drop_unsaved_since_ && uptime() >= *drop_unsaved_since_ + kSaveDropTimeout;
}

// Time is counted from before the request, since etcd's own count starts later than that.
void Membership::heartbeat() {
  const Uptime asked = uptime();
  if (saved_.joined == 0) {
    return etcd_.grant(config_.lease,
                       then<LeaseId>([this, asked](LeaseId lease) { claim_name(lease, asked); }));
  }
  if (!can_read_ || is_drop_overdue()) return confirm(std::nullopt);
  etcd_.keep_alive(saved_.lease, then<Seconds>([this, asked](Seconds granted) {
                     if (granted > Seconds(0))
                       return confirm(asked + safe_part_of(std::min(granted, config_.lease)));
                     rejoin();
                     retry("its etcd lease has expired", {});
                   }));
}

std::string Membership::own_value() const {
  return to_text({{"version", kHostKeyVersion},
                  {"token", saved_.token},
                  {"constraints", saved_.fingerprint},
                  {"consent", true}});
}

// An upgrade keeps the lease, and with it the key that the older daemon wrote. If this fails, the
// next heartbeat tries again.
void Membership::update_own_key() {
  const StoredKey* own = key_cache_.find(own_key());
  if (own == nullptr || field_of_host(*own, "consent") == true) return;
  etcd_.commit({.if_created = {{own_key(), joined()}},
                .key = own_key(),
                .value = own_value(),
                .lease = saved_.lease},
               [](const Result<Commit>&) {});
}

void Membership::claim_name(LeaseId lease, Uptime asked) {
  save_membership(config_, saved_);
  etcd_.commit(
      {.if_created = {{own_key(), 0}}, .key = own_key(), .value = own_value(), .lease = lease},
      then<Commit>([this, lease, asked](Commit commit) {
        if (commit.succeeded) {
          saved_.lease = lease;
          saved_.joined = commit.listing.revision;
          return confirm(asked + safe_part_of(config_.lease));
        }
        const StoredKey& other = commit.listing.keys[own_key()];
        if (field_of_host(other, "token") == saved_.token) {
          return etcd_.revoke(
              other.lease, then<std::monostate>(
                               [this, lease, asked](std::monostate) { claim_name(lease, asked); }));
        }
        retry("the name " + config_.host +
                  " is taken, by another host or by this one before it rebooted",
              Uptime(config_.lease) / kHeartbeatsPerLease);
      }));
}

// A deposed leader can still renew a lease, and a watch can be silent. A linearizable read shows
// that a quorum has the key, and that the key cache is no older than the heartbeat. Without
// `valid_until`, this only updates the cache.
void Membership::confirm(std::optional<Uptime> valid_until) {
  etcd_.list(then<KeyListing>(
      [this, valid_until, known = std::max(key_cache_.revision(), joined())](KeyListing listing) {
        const Revision revision = listing.revision;
        if (revision < known) {
          rejoin();
          return retry("etcd has gone back to an older state", {});
        }
        if (saved_.last_order == 0 || saved_.last_order > std::max(revision, key_cache_.revision()))
          saved_.last_order = revision;
        const bool has_changed = key_cache_.update(std::move(listing));
        if (std::exchange(watch_is_behind_, has_changed || watch_is_behind_) || !watching_) watch();
        can_read_ = true;
        if (valid_until) {
          last_error_.clear();
          update_own_key();
          saved_.valid_until = *valid_until;
          save_membership(config_, saved_);
          next_heartbeat_.fire_in(Uptime(config_.lease) / kHeartbeatsPerLease);
        } else if (is_drop_overdue()) {
          last_error_ = printable("it cannot save a change: " + unsaved_cause_);
          next_heartbeat_.fire_in(kPauseAfterFailure);
        } else {
          next_heartbeat_.fire_in({});
        }
        on_keys_changed();
      }));
}

void Membership::watch() {
  watching_ = true;
  watch_is_behind_ = false;
  const auto on_changes = [this](std::vector<KeyChange> changes) {
    watch_is_behind_ = false;
    key_cache_.update(std::move(changes));
    on_keys_changed();
  };
  // The watch also ends at a compaction. The next heartbeat lists all keys, and watches from there.
  etcd_.watch(key_cache_.revision() + 1, on_changes, [this] {
    watching_ = false;
    if (next_heartbeat_.is_armed()) next_heartbeat_.fire_in(kPauseAfterFailure);
  });
}

void Membership::apply_commit(const Transaction& transaction, Commit commit) {
  if (!commit.succeeded) {
    key_cache_.update(std::move(commit.listing));
  } else if (!transaction.key.empty()) {
    key_cache_.record_own_write(transaction.key, transaction.value, commit.listing.revision);
  }
  on_keys_changed();
}

void Membership::on_keys_changed() {
  const StoredKey* own = key_cache_.find(own_key());
  if (own == nullptr || own->created != joined() || own->lease != saved_.lease) {
    rejoin();
    return retry("its etcd lease has expired", {});
  }
  std::pair<size_t, Revision> now;
  key_cache_.for_each(kHostKeys, [&](std::string_view, const StoredKey& key) {
    now = {now.first + 1, std::max(now.second, key.modified)};
  });
  if (std::exchange(hosts_as_of_, now) != now) {
    hosts_.clear();
    key_cache_.for_each(kHostKeys, [&](std::string_view name, const StoredKey& key) {
      hosts_.emplace(
          name, Host{key.created, differences(fingerprint(), field_of_host(key, "constraints")),
                     field_of_host(key, "consent") == true});
    });
  }
  changed_();
}

std::vector<std::string> Membership::take_orders() {
  std::vector<std::string> orders;
  const Revision last = saved_.last_order;
  key_cache_.for_each(kOrderKeys, [&](std::string_view, const StoredKey& key) {
    if (key.modified <= last) return;
    orders.push_back(key.value);
    saved_.last_order = std::max(saved_.last_order, key.modified);
  });
  return orders;  // last_order is saved at the next heartbeat, so a crash may repeat one
}

}  // namespace rbac::daemon
