#include "tests/model/history_deadlines.h"

#include "tests/model/history_consent.h"

namespace rbac::model {
namespace {

bool has_passed(Seconds since, std::optional<Seconds> length, Seconds now) {
  return length && since <= now - *length;
}

bool can_wait(const Definitions& policy, const std::string& role) {
  const auto id = find_role(policy, role);
  return std::ranges::any_of(policy.constraints, [&](const Constraint& constraint) {
    return constraint.kind == Kind::kDcd && id && !counted(policy, constraint, Roles{*id}).empty();
  });
}

// Any request may have been active for a moment, and any under a dcd may have waited. Each that may
// have waited can double the states.
void widen_clocks(PossibleState& state) {
  for (PossibleRequest& request : state.requests) {
    request.started.earliest = std::min(request.started.earliest, state.uptime);
    const Seconds earliest = std::min(request.waiting_since.earliest, state.uptime);
    request.waiting_since =
        can_wait(*state.policy, request.named.role) ? TimeRange{earliest} : TimeRange();
  }
}

}  // namespace

std::optional<Seconds> limit_for(const Definitions& policy, const std::string& role,
                                 std::optional<Seconds> asked) {
  const auto id = find_role(policy, role);
  for (const RoleId reached : id ? with_juniors(policy, {*id}) : Roles()) {
    if (const auto most = policy.roles[reached].terms.max_duration)
      asked = std::min(asked.value_or(*most), *most);
  }
  return asked;
}

void note_clocks(PossibleState& state) {
  if (!state.running) return;
  if (std::exchange(state.has_unseen_steps, false) || !state.active) widen_clocks(state);
  if (!state.active) return;
  for (PossibleRequest& request : state.requests) {
    const bool is_active = state.active->contains(request.named);
    if (is_active) request.waiting_since = {};
    TimeRange& clock = is_active ? request.started : request.waiting_since;
    clock = {std::min(clock.earliest, state.uptime), std::min(clock.latest, state.uptime)};
  }
}

std::vector<PossibleState> without_overdue(PossibleState state, const Definitions& policy) {
  const auto requests = std::exchange(state.requests, {});
  std::vector<PossibleState> states{state};
  for (PossibleRequest request : requests) {
    const std::string& role = request.named.role;
    request.wording.limit = limit_for(policy, role, request.wording.limit);
    if (request.proposal)
      request.proposal->limit = limit_for(policy, role, request.proposal->limit);
    const auto is_overdue = [&](Seconds TimeRange::*bound) {
      return has_passed(request.started.*bound, request.wording.limit, state.uptime) ||
             has_passed(request.waiting_since.*bound, policy.settings.wait_timeout, state.uptime);
    };
    if (is_overdue(&TimeRange::latest)) continue;
    std::vector<PossibleState> without;
    if (is_overdue(&TimeRange::earliest)) without = states;
    for (PossibleState& with : states) with.requests.push_back(request);
    states.insert(states.end(), without.begin(), without.end());
  }
  return states;
}

void accept_overdue_proposals(PossibleState& state) {
  for (size_t i = 0; i < state.requests.size(); ++i) {
    const PossibleRequest request = state.requests[i];
    if (!request.proposal ||
        !has_passed(request.started.earliest, request.wording.limit, state.uptime))
      continue;
    if (has_passed(request.started.latest, request.wording.limit, state.uptime))
      accept_proposal(state, i);
    state.leave_active_open();
    widen_clocks(state);
  }
}

}  // namespace rbac::model
