#include "daemon/fleet/roster_readers.h"

#include "common/logic/terms/objections.h"
#include "daemon/roles/fleet_roles.h"

namespace rbac::daemon {
namespace {

constexpr Uptime kLongestWaitForRoster = Seconds(1);

bool has_break_glass_fleet_role(const Policy& policy) {
  for (RoleId role = 0; role < policy.roles().size(); ++role) {
    if (policy.shared_constraint_of(role) && is_break_glass(policy, role)) return true;
  }
  return false;
}

}  // namespace

bool RosterReaders::any() const {
  return has_calls() || audit_.has_watchers() || may_have_fleet_user(live_roles_) ||
         (!live_roles_.sessions().all().empty() &&
          has_break_glass_fleet_role(live_roles_.policy()));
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
