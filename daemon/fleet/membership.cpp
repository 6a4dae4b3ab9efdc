#include "daemon/fleet/membership.h"

#include "common/data/base/text.h"
#include "daemon/base/clock.h"

namespace rbac::daemon {
namespace {

constexpr int kHostKeyVersion = 1;
constexpr int kHeartbeatsPerLease = 6;
constexpr Uptime kPauseAfterFailure{100};
constexpr int kChecksBeforeListing = 3;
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
      next_heartbeat_(loop.timer([this] { heartbeat(); })),
      awaiting_watch_(loop.timer([this] { std::exchange(after_watch_, nullptr)(); })) {}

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
  awaiting_watch_.disarm();
  watching_ = false;
  key_cache_ = {};
  hosts_.clear();
  has_older_host_ = false;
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
                  {"consent", true},
                  {"request_keys", true}});
}

// An upgrade keeps the lease, and with it the key that the older daemon wrote. If this fails, the
// next heartbeat tries again.
void Membership::update_own_key() {
  const auto own = hosts_.find(config_.host);
  if (own == hosts_.end() || own->second.knows_request_keys) return;
  etcd_.commit(
      {.if_created = {{own_key(), joined()}}, .puts = {{own_key(), {own_value(), saved_.lease}}}},
      [](const Result<Commit>&) {});
}

void Membership::claim_name(LeaseId lease, Uptime asked) {
  save_membership(config_, saved_);
  etcd_.commit({.if_created = {{own_key(), 0}}, .puts = {{own_key(), {own_value(), lease}}}},
               then<Commit>([this, lease, asked](const Commit& commit) {
                 if (!commit.succeeded) return remove_earlier_key(lease, asked);
                 saved_.lease = lease;
                 saved_.joined = commit.revision;
                 confirm(asked + safe_part_of(config_.lease));
               }));
}

void Membership::remove_earlier_key(LeaseId lease, Uptime asked) {
  etcd_.list(KeyRange::kHostsAndOrders,
             then<KeyListing>([this, lease, asked](const KeyListing& listing) {
               const StoredKey* other = listing.find(own_key());
               if (other == nullptr) return claim_name(lease, asked);
               if (field_of_host(*other, "token") == saved_.token) {
                 return etcd_.revoke(other->lease,
                                     then<std::monostate>([this, lease, asked](std::monostate) {
                                       claim_name(lease, asked);
                                     }));
               }
               retry("the name " + config_.host +
                         " is taken, by another host or by this one before it rebooted",
                     Uptime(config_.lease) / kHeartbeatsPerLease);
             }));
}

void Membership::set_following(bool follows) {
  const KeyRange range = follows ? KeyRange::kAll : KeyRange::kHostsAndOrders;
  if (std::exchange(range_, range) != range) list_soon();
}

void Membership::list_soon() {
  if (awaiting_watch_.is_armed()) awaiting_watch_.fire_in({});
  if (!std::exchange(must_list_, true) && can_read_ && next_heartbeat_.is_armed())
    next_heartbeat_.fire_in({});
}

// A deposed leader can still renew a lease, and a watch can be silent. A linearizable read shows
// that a quorum has the key, and that the key cache is no older than the heartbeat. Without
// `valid_until`, this only updates the cache.
void Membership::confirm(std::optional<Uptime> valid_until) {
  const bool may_be_current = watching_ && !watch_is_behind_ && !must_list_;
  may_be_current ? check(fleet::kOrderKeys, valid_until, kChecksBeforeListing) : list(valid_until);
}

// The more hosts there are, the more rarely an idle one asks about them, so that its share of
// etcd's work stays the same.
std::optional<std::string> Membership::further_keys_to_check() {
  if (has_all_keys()) return "";
  if (++checks_without_hosts_ < hosts_.size()) return std::nullopt;
  checks_without_hosts_ = 0;
  return fleet::kHostKeys;
}

// It starts with the orders, and goes further only if etcd is at a later revision than the cache.
void Membership::check(const std::string& folder, std::optional<Uptime> valid_until, int tries) {
  const Revision since = key_cache_.revision();
  size_t known = 0;
  listing().for_each(folder, [&](const std::string&, const StoredKey&) { ++known; });
  const auto judge = [=, this](const Commit& found) {
    if (found.revision < since) return list(valid_until);
    // An order that has expired is of no interest.
    const bool is_unchanged =
        found.succeeded && (folder == fleet::kOrderKeys || found.count == known);
    const bool has_advanced = key_cache_.revision() > since;
    if ((is_unchanged || has_advanced) && key_cache_.revision() >= found.revision)
      return end_heartbeat(valid_until);
    if (is_unchanged) {
      const auto next = folder == fleet::kOrderKeys ? further_keys_to_check() : std::nullopt;
      return next ? check(*next, valid_until, tries) : end_heartbeat(valid_until);
    }
    // The change is most likely on its way. If every host listed the keys while etcd is busy, it
    // would only get busier.
    after_watch_ = [=, this] {
      const bool is_alive = key_cache_.revision() > since && tries > 1 && !must_list_;
      is_alive ? check(folder, valid_until, tries - 1) : list(valid_until);
    };
    awaiting_watch_.fire_in(has_advanced || must_list_ ? Uptime() : Uptime(config_.lease) / 10);
  };
  etcd_.count(folder,
              {.if_created = {{own_key(), joined()}}, .if_not_newer = {folder}, .since = since},
              then<Commit>(judge));
}

void Membership::list(std::optional<Uptime> valid_until) {
  must_list_ = false;
  etcd_.list(
      range_,
      then<KeyListing>([this, valid_until, range = range_,
                        known = std::max(key_cache_.revision(), joined())](KeyListing listing) {
        const Revision revision = listing.revision;
        if (revision < known) {
          rejoin();
          return retry("etcd has gone back to an older state", {});
        }
        if (range != range_) return list(valid_until);
        if (saved_.last_order == 0 || saved_.last_order > std::max(revision, key_cache_.revision()))
          saved_.last_order = revision;
        watching_ &= key_cache_.holds(range);
        const bool has_changed = key_cache_.update(range, std::move(listing));
        if (std::exchange(watch_is_behind_, has_changed || watch_is_behind_) || !watching_) watch();
        end_heartbeat(valid_until);
      }));
}

void Membership::end_heartbeat(std::optional<Uptime> valid_until) {
  can_read_ = true;
  if (valid_until) {
    last_error_.clear();
    saved_.valid_until = *valid_until;
    save_membership(config_, saved_);
    update_own_key();
    next_heartbeat_.fire_in(must_list_ ? Uptime() : Uptime(config_.lease) / kHeartbeatsPerLease);
  } else if (is_drop_overdue()) {
    last_error_ = printable("it cannot save a change: " + unsaved_cause_);
    next_heartbeat_.fire_in(kPauseAfterFailure);
  } else {
    next_heartbeat_.fire_in({});
  }
  on_keys_changed();
}

void Membership::watch() {
  watching_ = true;
  watch_is_behind_ = false;
  const auto on_changes = [this](std::vector<KeyChange> changes) {
    watch_is_behind_ = false;
    if (awaiting_watch_.is_armed()) awaiting_watch_.fire_in({});
    key_cache_.update(std::move(changes));
    on_keys_changed();
  };
  // The watch also ends at a compaction. The next heartbeat lists the keys, and watches from there.
  etcd_.watch(range_, key_cache_.revision() + 1, on_changes, [this] {
    watching_ = false;
    if (next_heartbeat_.is_armed()) next_heartbeat_.fire_in(kPauseAfterFailure);
  });
}

void Membership::on_keys_changed() {
  const StoredKey* own = listing().find(own_key());
  if (own == nullptr || own->created != joined() || own->lease != saved_.lease) {
    rejoin();
    return retry("its etcd lease has expired", {});
  }
  read_hosts();
  changed_();
}

// Only the keys that have changed are parsed, since every host sees every other one join.
void Membership::read_hosts() {
  auto earlier = std::exchange(hosts_, {});
  has_older_host_ = false;
  listing().for_each(fleet::kHostKeys, [&](const std::string& key, const StoredKey& stored) {
    const std::string name = key.substr(std::string_view(fleet::kHostKeys).size());
    auto known = earlier.extract(name);
    const bool is_known = known && known.mapped().modified == stored.modified;
    const auto host =
        is_known ? hosts_.insert(hosts_.end(), std::move(known))
                 : hosts_.emplace_hint(
                       hosts_.end(), name,
                       Host{stored.created,
                            differences(fingerprint(), field_of_host(stored, "constraints")),
                            field_of_host(stored, "consent") == true,
                            field_of_host(stored, "request_keys") == true, stored.modified});
    has_older_host_ |= !host->second.knows_request_keys;
  });
}

std::vector<std::string> Membership::take_orders() {
  std::vector<std::string> orders;
  const Revision last = saved_.last_order;
  listing().for_each(fleet::kOrderKeys, [&](const std::string&, const StoredKey& key) {
    if (key.modified <= last) return;
    orders.push_back(key.value);
    saved_.last_order = std::max(saved_.last_order, key.modified);
  });
  return orders;  // last_order is saved at the next heartbeat, so a crash may repeat one
}

}  // namespace rbac::daemon
