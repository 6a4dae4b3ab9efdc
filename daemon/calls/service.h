#pragma once

#include <list>
#include <set>

#include "daemon/audit/audit.h"
#include "daemon/audit/sudo_runs.h"
#include "daemon/auth/authenticator.h"
#include "daemon/auth/password_cache.h"
#include "daemon/notices/waiters.h"
#include "daemon/users/directory.h"
#include "daemon/fleet/fleet.h"
#include "daemon/commands/terminator.h"
#include "daemon/notices/notices.h"
#include "daemon/recheck/rechecker.h"
#include "daemon/roles/policy_changes.h"
#include "daemon/state/state_saver.h"

namespace rbac::daemon {

// The daemon's parts, as the methods see them. They hear of an event in this order, so it is in
// the audit trail before it is saved, and saved before anyone is told.
struct Service {
  Service(EventLoop& event_loop, const RulesPtr& rules, const std::string& policy_path,
          const Config& config)
      : loop(event_loop),
        background(loop),
        tracker(rules->policy, config.fleet ? config.fleet->host : ""),
 deadlines(loop, tracker),
 lifetimes(loop, tracker),
 askers(loop, tracker, deadlines),
 policy_changes(tracker, deadlines, lifetimes, askers),
        directory(loop, background, rules),
        audit(loop, tracker),
        sudo_runs(loop, audit),
        waiters(loop, tracker),
        notices(loop, background, tracker, directory, waiters, audit),
        terminator(loop, background, tracker, audit, notices),
        keeper(loop, tracker, terminator),
        reviewer(loop, background, directory, tracker, policy_changes, audit, policy_path),
        authenticator(loop),
        password_cache(tracker) {
    tracker.last_known = [this](const std::string& user) -> std::optional<Standing> {
      // In the middle of a reload, the two number their roles differently.
      if (directory.rules()->policy != tracker.shared_policy()) return std::nullopt;
      return directory.last_known(user);
    };
    if (config.fleet) fleet.emplace(loop, tracker, deadlines, policy_changes, *config.fleet);
  }

  const Policy& policy() const { return tracker.policy(); }
  const Engine& engine() const { return tracker.engine(); }
  const Activations& activations() const { return tracker.activations(); }
  const Registry& sessions() const { return tracker.sessions(); }

  EventLoop& loop;
  Background background;
  Tracker tracker;
  Deadlines deadlines;
  SessionLifetimes lifetimes;
  AskerTracker askers;
  PolicyChanges policy_changes;
  Directory directory;
  Audit audit;
  SudoRuns sudo_runs;
  Waiters waiters;
  Notices notices;
  Terminator terminator;
  Keeper keeper;
  Reviewer reviewer;
  Authenticator authenticator;
  PasswordCache password_cache;
  std::optional<Fleet> fleet;

  // Logins whose user is still being looked up. CloseSession takes an opener out, to cancel.
  std::multiset<ProcessId> opening;
  RateLimit costly_calls{limits::kCostlyCalls};
  std::list<Source> delayed_calls;
};

}  // namespace rbac::daemon
