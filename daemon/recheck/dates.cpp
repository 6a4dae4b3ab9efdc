// What the Rechecker does when an assignment begins or lapses.

#include <algorithm>

#include "common/data/policy/assignments.h"
#include "common/io/os/local_time.h"
#include "daemon/audit/assignment_entries.h"
#include "daemon/recheck/discard.h"
#include "daemon/recheck/rechecker.h"

namespace rbac::daemon {

std::set<Request> Rechecker::requests_known_to_be_authorized() const {
  std::set<Request> authorized;
  for (const auto& [id, session] : live_roles_.sessions().all()) {
    for (const Request request : live_roles_.activations().requests_of(id)) {
      if (!judge_eligibility(live_roles_.policy(), {&request.role, 1},
                             directory_.last_known(session.user)))
        authorized.insert(request);
    }
  }
  return authorized;
}

// It waits for no lookup, so a directory that hangs cannot prolong an assignment. The static
// constraints are judged again straight afterwards.
void Rechecker::follow_dates() {
  LoadedPolicyPtr old_loaded = directory_.loaded();
  const WallTime time = wall_time();
  if (has_members_of(*old_loaded->policy, time))
    return next_date_.fire_at(next_assignment_change(*old_loaded->policy, time));
  const LoadedPolicyPtr loaded = loaded_at(*old_loaded, time);
  log_passed_dates(audit_, *old_loaded->policy, time);
  const std::set<Request> authorized_before = requests_known_to_be_authorized();
  directory_.set_loaded(loaded);
  const std::set<Request> authorized = requests_known_to_be_authorized();
  std::vector<Request> lapsed;
  std::ranges::set_difference(authorized_before, authorized, std::back_inserter(lapsed));
  // Before the change of policy, so that partners are told that she left, not that they are
  // revoked.
  live_roles_.drop(lapsed, {Cause::kPolicy, "the assignment has lapsed"});
  Activations old_activations = policy_changes_.change_policy(
      loaded->policy, [](const std::string&, RoleId) { return std::optional<Ending>(); });
  // At once, or a newcomer could rank ahead of those who hold a role already.
  RoleCheck holders;
  for (const auto& [id, session] : live_roles_.sessions().all())
    ask_about(session, holders, loaded.get());
  look_up_live(loaded, nullptr, [this, loaded](const RoleCheckPtr& check) {
    finish_recheck(loaded, check, /*after_date=*/true, [this, loaded] {
      if (loaded == directory_.loaded()) confirm_members();
    });
  });
  discard(background_, kTrimQueue, std::move(old_loaded), std::move(old_activations));
  announce_policy();
}

}  // namespace rbac::daemon
