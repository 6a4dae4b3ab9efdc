#pragma once

#include <chrono>
#include <optional>
#include <string>

#include "common/data/policy/hours.h"
#include "common/logic/engine/agreement.h"
#include "common/logic/terms/askers.h"

namespace rbac {

struct Moment {
  Uptime uptime{};
  TimeOfWeek local{};
};

// What a user adds to a request.
struct ActivationOptions {
  std::optional<Seconds> duration;
  std::string reason;
  std::vector<AskerId> ancestry;  // the process that asks, if one does, and then its ancestors
  bool is_command = false;
  bool attends = false;
  std::vector<std::string> with;  // sorted
  Version version = 0;            // one that this user has never had
};

// A reason and a term, as a partner is shown them.
struct ShownTerms {
  Version version = 0;
  std::string reason;
  std::optional<Seconds> limit;
  bool ends_with_command = false;
  std::vector<std::string> other_reasons;  // of older askers, which apply again if the newest ends
  bool operator==(const ShownTerms&) const = default;
};

// One request's current terms: the reason of its newest asker, and the time limit of the asker that
// ends last.
struct RequestTerm {
  uint64_t age = 0;  // lower is older
  std::string reason;
  std::optional<Seconds> limit;
  std::optional<Uptime> started;
  std::optional<Uptime> waiting_since;
  std::optional<Uptime> hours_end;  // as last computed from the wall clock
  bool warned = false;
  Askers askers;                 // at least one
  Version proposed_version = 0;  // of the askers that are proposed, if any are
  Uptime updated{};

  void update_from_askers(Uptime now) {
    updated = now;
    reason = askers.newest(now).reason;
    const Asker& last = askers.last_to_end();
    limit = last.limit;
    started = last.started;
    warned = last.warned;
  }

  std::optional<Uptime> expires() const {
    return limit && started ? std::optional(*started + *limit) : std::nullopt;
  }
  // The earlier of that and the end of its hours.
  std::optional<Uptime> ends() const {
    return !hours_end || (expires() && *expires() < *hours_end) ? expires() : hours_end;
  }
};

}  // namespace rbac
