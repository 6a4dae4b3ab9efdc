#include "daemon/fleet/membership.h"

#include "common/data/base/text.h"
#include "daemon/base/clock.h"

namespace rbac::daemon {
namespace {

constexpr int kHostKeyVersion = 1;
constexpr int kBeatsPerLease = 6;
constexpr Uptime kPauseAfterFailure{100};
// A restarted daemon has not seen what its partners did meanwhile, so it must hear soon.
constexpr Uptime kBlindTrust{1000};

constexpr Uptime kTimeToPay{500};

// The last quarter is the margin for clocks that run at different rates.
Uptime sure_part_of(Seconds lease) {
  return Uptime(lease) * 3 / 4;
}

Json field_of_host(const Stored& key, const char* name) {
  const auto value = parse_object(key.value);
  return value && value->value("version", Json()) == kHostKeyVersion ? value->value(name, Json())
                                                                     : Json();
}

std::vector<std::string> differences(const fleet::Fingerprint& ours, const Json& theirs) {
  if (!theirs.is_object()) return {"all, as its key cannot be read"};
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
      next_beat_(loop.timer([this] { beat(); })) {}

void Membership::present(fleet::Fingerprint fingerprint) {
  if (!std::exchange(started_, true)) {
    saved_.valid_until = std::min(saved_.valid_until, uptime() + kBlindTrust);
    next_beat_.fire_in({});
  }
  if (std::exchange(saved_.fingerprint, std::move(fingerprint)) != saved_.fingerprint) start_over();
}

void Membership::start_over() {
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
  next_beat_.fire_in({});
}

void Membership::retry(const std::string& trouble, Uptime pause) {
  trouble_ = printable(trouble);
  next_beat_.fire_in(pause);
  changed_();
}

// One step of a beat. A failure ends the beat, and the next goes to another member.
template <typename T, typename Step>
Etcd::Done<T> Membership::then(Step step) {
  return [this, epoch = epoch_, step](Result<T> result) {
    if (epoch != epoch_) return;
    if (result) return step(std::move(*result));
    can_read_ = false;
    watching_ = false;  // it may be on the same member, and silent
    const bool in_time = uptime() < valid_until();
    retry(result.error().message,
          in_time ? kPauseAfterFailure : Uptime(config_.lease) / kBeatsPerLease / 2);
  };
}

void Membership::set_debt(std::optional<Uptime> since, std::string cause) {
  debt_since_ = since;
  debt_cause_ = std::move(cause);
}

bool Membership::is_in_arrears() const {
  return debt_since_ && uptime() >= *debt_since_ + kTimeToPay;
}

// Time is counted from before the request, since etcd's own count starts later than that.
void Membership::beat() {
  const Uptime asked = uptime();
  if (saved_.joined == 0) {
    return etcd_.grant(config_.lease,
                       then<LeaseId>([this, asked](LeaseId lease) { claim_name(lease, asked); }));
  }
  if (!can_read_ || is_in_arrears()) return confirm(std::nullopt);
  etcd_.keep_alive(saved_.lease, then<Seconds>([this, asked](Seconds granted) {
                     if (granted > Seconds(0))
                       return confirm(asked + sure_part_of(std::min(granted, config_.lease)));
                     start_over();
                     retry("its lease has lapsed", {});
                   }));
}

void Membership::claim_name(LeaseId lease, Uptime asked) {
  const Json value{
      {"version", kHostKeyVersion}, {"token", saved_.token}, {"constraints", saved_.fingerprint}};
  save_membership(config_, saved_);
  etcd_.commit(
      {.if_created = {{own_key(), 0}}, .key = own_key(), .value = to_text(value), .lease = lease},
      then<Commit>([this, lease, asked](Commit commit) {
        if (commit.succeeded) {
          saved_.lease = lease;
          saved_.joined = commit.listing.revision;
          return confirm(asked + sure_part_of(config_.lease));
        }
        const Stored& other = commit.listing.keys[own_key()];
        if (field_of_host(other, "token") == saved_.token) {
          return etcd_.revoke(
              other.lease, then<std::monostate>(
                               [this, lease, asked](std::monostate) { claim_name(lease, asked); }));
        }
        retry("the name " + config_.host +
                  " is taken, by another host or by this one before it rebooted",
              Uptime(config_.lease) / kBeatsPerLease);
      }));
}

// A deposed leader can still renew a lease, and a watch can be silent. A linearizable read shows
// that a quorum has the key, and that the mirror is no older than the beat. With no renewal
// before it, it only brings the mirror up to date.
void Membership::confirm(std::optional<Uptime> valid_until) {
  etcd_.list(then<Listing>(
      [this, valid_until, known = std::max(key_cache_.revision(), joined())](Listing listing) {
        const Revision revision = listing.revision;
        if (revision < known) {
          start_over();
          return retry("etcd has gone back to an older state", {});
        }
        if (saved_.last_order == 0 || saved_.last_order > std::max(revision, key_cache_.revision()))
          saved_.last_order = revision;
        const bool news = key_cache_.take(std::move(listing));
        if (std::exchange(watch_is_behind_, news || watch_is_behind_) || !watching_) watch();
        can_read_ = true;
        if (valid_until) {
          trouble_.clear();
          saved_.valid_until = *valid_until;
          save_membership(config_, saved_);
          next_beat_.fire_in(Uptime(config_.lease) / kBeatsPerLease);
        } else if (is_in_arrears()) {
          trouble_ = printable("it cannot save a change: " + debt_cause_);
          next_beat_.fire_in(kPauseAfterFailure);
        } else {
          next_beat_.fire_in({});
        }
        digest();
      }));
}

void Membership::watch() {
  watching_ = true;
  watch_is_behind_ = false;
  const auto news = [this](std::vector<KeyChange> changes) {
    watch_is_behind_ = false;
    key_cache_.take(std::move(changes));
    digest();
  };
  // After a compaction too: the next beat lists all keys, and watches from there.
  etcd_.watch(key_cache_.revision() + 1, news, [this] {
    watching_ = false;
    if (next_beat_.is_armed()) next_beat_.fire_in(kPauseAfterFailure);
  });
}

void Membership::take(const Transaction& transaction, Commit commit) {
  if (!commit.succeeded) {
    key_cache_.take(std::move(commit.listing));
  } else if (!transaction.key.empty()) {
    key_cache_.take_own_write(transaction.key, transaction.value, commit.listing.revision);
  }
  digest();
}

void Membership::digest() {
  const Stored* own = key_cache_.find(own_key());
  if (own == nullptr || own->created != joined() || own->lease != saved_.lease) {
    start_over();
    return retry("its lease has lapsed", {});
  }
  std::pair<size_t, Revision> now;
  key_cache_.for_each(kHostKeys, [&](std::string_view, const Stored& key) {
    now = {now.first + 1, std::max(now.second, key.modified)};
  });
  if (std::exchange(hosts_as_of_, now) != now) {
    hosts_.clear();
    key_cache_.for_each(kHostKeys, [&](std::string_view name, const Stored& key) {
      hosts_.emplace(
          name, Host{key.created, differences(fingerprint(), field_of_host(key, "constraints"))});
    });
  }
  changed_();
}

std::vector<std::string> Membership::take_orders() {
  std::vector<std::string> orders;
  const Revision last = saved_.last_order;
  key_cache_.for_each(kOrderKeys, [&](std::string_view, const Stored& key) {
    if (key.modified <= last) return;
    orders.push_back(key.value);
    saved_.last_order = std::max(saved_.last_order, key.modified);
  });
  return orders;  // saved with the next beat: after a crash, better twice than never
}

}  // namespace rbac::daemon
