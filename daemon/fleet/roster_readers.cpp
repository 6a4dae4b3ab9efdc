#include "daemon/fleet/roster_readers.h"

#include <algorithm>

#include "common/logic/terms/objections.h"

namespace rbac::daemon {
namespace {

constexpr Uptime kLongestWaitForRoster = Seconds(1);
// With more, following the roster is cheaper than finding out whether anyone needs it.
constexpr size_t kMostSessionsAsked = 256;

bool has_break_glass_fleet_role(const Policy& policy) {
  for (RoleId role = 0; role < policy.roles().size(); ++role) {
    if (policy.shared_constraint_of(role) && is_break_glass(policy, role)) return true;
  }
  return false;
}

}  // namespace

bool RosterReaders::could_be_told(const std::string& user) const {
  const Policy& policy = live_roles_.policy();
  const auto is_fleet_role = [&](RoleId role) {
    return policy.shared_constraint_of(role).has_value();
  };
  const auto eligibility = live_roles_.last_known(user);
  return !eligibility || std::ranges::any_of(eligibility->assigned, [&](RoleId assigned) {
    return std::ranges::any_of(policy.with_juniors(assigned), is_fleet_role);
  });
}

bool RosterReaders::any() const {
  const auto& sessions = live_roles_.sessions().all();
  if (has_calls() || audit_.has_watchers() || sessions.size() > kMostSessionsAsked) return true;
  return std::ranges::any_of(sessions,
                             [&](const auto& one) { return could_be_told(one.second.user); }) ||
         (!sessions.empty() && has_break_glass_fleet_role(live_roles_.policy()));
}

void RosterReaders::add_call(std::function<void()> proceed, Uptime now) {
  calls_.emplace_back(now + kLongestWaitForRoster, std::move(proceed));
}

std::optional<Uptime> RosterReaders::next_deadline() const {
  return has_calls() ? std::optional(calls_.front().first) : std::nullopt;
}

void RosterReaders::release_calls(bool has_roster, Uptime now) {
  while (has_calls() && (has_roster || calls_.front().first <= now)) {
    const auto proceed = std::move(calls_.front().second);
    calls_.pop_front();
    proceed();
  }
}

}  // namespace rbac::daemon
