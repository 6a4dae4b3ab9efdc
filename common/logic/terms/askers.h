#pragma once

// All who have asked for one role in one session. Each has its own reason and its own term.

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <tuple>
#include <vector>

#include "common/data/base/duration.h"

namespace rbac {

// Time since boot, suspend included. No one can set it, so lengths of time are measured on it.
using Uptime = std::chrono::milliseconds;

// The process that asked.
struct AskerId {
  int32_t pid = 0;
  uint64_t started = 0;
  auto operator<=>(const AskerId&) const = default;
};

// The asker of a plain request in a state file that does not say who made it.
inline constexpr AskerId kUnknownAsker;

struct Asker {
  std::optional<AskerId> id;  // none: no one can withdraw it
  bool is_command = false;    // it ends with its process
  std::string reason;
  std::optional<Seconds> limit;
  std::optional<Uptime> started;  // when the role was first active for it
  bool warned = false;
  bool proposed = false;  // its terms await a partner's consent, and count for nothing yet
  std::optional<Uptime> confirmed;  // set if it attends: when its user last pressed a key

  Uptime ends(Uptime now) const { return limit ? started.value_or(now) + *limit : Uptime::max(); }
  bool has_expired(Uptime now) const { return ends(now) <= now; }
};

class Askers {
 public:
  Askers() = default;
  explicit Askers(std::vector<Asker> oldest_first) : askers_(std::move(oldest_first)) {}

  auto begin() { return askers_.begin(); }
  auto end() { return askers_.end(); }
  auto begin() const { return askers_.begin(); }
  auto end() const { return askers_.end(); }
  bool empty() const { return askers_.empty(); }

  void add(Asker asker, Uptime now) {
    askers_.push_back(std::move(asker));
    remove_redundant(now);
  }

  template <typename Predicate>
  size_t remove_if(Predicate leaves) {
    return std::erase_if(askers_, leaves);
  }

  // Clears the id of each plain request whose process has ended. The request itself stays.
  template <typename Predicate>
  void forget_processes(Predicate has_ended, Uptime now) {
    for (Asker& asker : askers_) {
      if (!asker.is_command && asker.id && asker.id != kUnknownAsker && has_ended(*asker.id))
        asker.id.reset();
    }
    remove_redundant(now);
  }

  bool all_expired(Uptime now) const {
    return std::ranges::all_of(askers_, [&](const Asker& asker) { return asker.has_expired(now); });
  }

  bool has_proposal() const { return std::ranges::any_of(askers_, &Asker::proposed); }
  bool has_agreed_term(Uptime now) const {
    return std::ranges::any_of(
        askers_, [&](const Asker& one) { return !one.proposed && !one.has_expired(now); });
  }
  bool ends_with_command() const {
    return std::ranges::all_of(askers_, [](const Asker& one) {
      return one.proposed || (one.is_command && !one.confirmed);
    });
  }
  // Whether the role would last as long without this new asker, under the same reason. While the
  // role waits, the new asker's time does not run, so it could outlast any that does.
  bool covers(const Asker& asker, bool is_active, Uptime now) const {
    return asker.reason == newest(now).reason &&
           std::ranges::any_of(askers_, [&](const Asker& one) {
             return !one.proposed && !one.is_command && one.ends(now) >= asker.ends(now) &&
                    (is_active || !one.limit || !one.started);
           });
  }
  // The askers as they would be with the proposal accepted.
  Askers with_proposal(Uptime now) const {
    Askers all = *this;
    for (Asker& asker : all) asker.proposed = false;
    all.remove_redundant(now);
    return all;
  }

  // The asker whose time limit is the role's. A limit that has not started counts as later than one
  // that is running, because it cannot run out while the role waits.
  Asker& last_to_end() {
    return *std::ranges::max_element(askers_, {}, [](const Asker& asker) {
      return std::tuple(!asker.proposed, !asker.limit, asker.limit && !asker.started,
                        asker.ends({}));
    });
  }

  const Asker& newest(Uptime now) const {
    const auto found = std::find_if(askers_.rbegin(), askers_.rend(), [&](const Asker& asker) {
      return !asker.proposed && !asker.has_expired(now);
    });
    if (found != askers_.rend()) return *found;
    const auto agreed =
        std::find_if(askers_.rbegin(), askers_.rend(), std::not_fn(&Asker::proposed));
    return agreed == askers_.rend() ? askers_.back() : *agreed;
  }

  // The asker that a process runs under: the nearest command in `ancestry`, which begins with the
  // process itself, or else the newest plain request. Null if only unrelated commands hold the
  // role.
  const Asker* asker_for_process(std::span<const AskerId> ancestry, Uptime now) const {
    for (const AskerId& id : ancestry) {
      const auto found = std::find_if(askers_.rbegin(), askers_.rend(), [&](const Asker& asker) {
        return !asker.proposed && asker.is_command && asker.id == id;
      });
      if (found != askers_.rend()) return &*found;
    }
    const auto found = std::find_if(askers_.rbegin(), askers_.rend(), [&](const Asker& asker) {
      return !asker.proposed && !asker.is_command && !asker.has_expired(now);
    });
    return found == askers_.rend() ? nullptr : &*found;
  }

 private:
  // Askers with the same id and kind are withdrawn together, so one is redundant if a newer one
  // lasts as long. Of many with ever shorter limits, only the longest and the newest few are kept.
  void remove_redundant(Uptime now) {
    constexpr size_t kMostAlike = 4;
    for (size_t i = askers_.size(); i-- > 0;) {
      std::vector<size_t> newer;
      for (size_t j = i + 1; j < askers_.size(); ++j) {
        if (askers_[j].id == askers_[i].id && askers_[j].is_command == askers_[i].is_command &&
            askers_[j].proposed == askers_[i].proposed)
          newer.push_back(j);
      }
      if (newer.empty()) continue;
      if (askers_[newer.front()].ends(now) >= askers_[i].ends(now)) {
        askers_.erase(begin() + static_cast<ptrdiff_t>(i));
      } else if (newer.size() >= kMostAlike) {
        askers_.erase(begin() + static_cast<ptrdiff_t>(newer.front()));
      }
    }
  }

  std::vector<Asker> askers_;
};

}  // namespace rbac
