#pragma once

#include <list>
#include <set>

#include "daemon/audit/audit.h"
#include "daemon/audit/sudo_runs.h"
#include "daemon/auth/authenticator.h"
#include "daemon/auth/password_cache.h"
#include "daemon/commands/approvals.h"
#include "daemon/commands/enforcer.h"
#include "daemon/commands/followers.h"
#include "daemon/commands/separation.h"
#include "daemon/fleet/fleet.h"
#include "daemon/notices/assignment_notices.h"
#include "daemon/notices/notices.h"
#include "daemon/notices/waiters.h"
#include "daemon/recheck/rechecker.h"
#include "daemon/roles/attendance.h"
#include "daemon/roles/policy_changes.h"
#include "daemon/state/state_saver.h"
#include "daemon/users/directory.h"

namespace rbac::daemon {

// The daemon's parts, as the methods see them. They hear of an event in this order, so it is in
// the audit trail before it is saved, and saved before anyone is told.
struct Service {
  Service(EventLoop& event_loop, const LoadedPolicyPtr& loaded, const std::string& policy_path,
          const Config& config)
      : loop(event_loop),
        background(loop),
        live_roles(loaded->policy, config.fleet ? config.fleet->host : ""),
        deadlines(loop, live_roles),
        lifetimes(loop, live_roles),
        askers(loop, live_roles, deadlines),
        attendance(loop, live_roles, deadlines, askers),
        policy_changes(loop, background, live_roles, deadlines, lifetimes, askers),
        directory(loop, background, loaded),
        audit(loop, live_roles),
        sudo_runs(loop, audit),
        waiters(loop, live_roles),
        notices(loop, background, live_roles, directory, waiters, audit),
        assignment_notices(loop, live_roles, directory, notices),
        commands(loop, live_roles),
        containment(loop, background, commands),
        enforcer(loop, background, live_roles, commands, containment, audit, notices),
        state_saver(loop, live_roles, commands),
        approvals(loop, live_roles, commands, audit, notices),
        followers(loop, live_roles, commands),
        rechecker(loop, background, directory, live_roles, policy_changes, audit, policy_path),
        authenticator(loop),
        password_cache(live_roles) {
    live_roles.last_known = [this](const std::string& user) -> std::optional<Eligibility> {
      // In the middle of a reload, the two number their roles differently.
      if (directory.loaded()->policy != live_roles.shared_policy()) return std::nullopt;
      return directory.last_known(user);
    };
    live_roles.judge_against_commands = [this](SessionId session, std::span<const RoleId> roles) {
      return judge_against_commands(live_roles, commands, session, roles);
    };
    if (config.fleet)
      fleet.emplace(loop, live_roles, deadlines, policy_changes, commands, audit, *config.fleet);
  }

  const Policy& policy() const { return live_roles.policy(); }
  const Engine& engine() const { return live_roles.engine(); }
  const Activations& activations() const { return live_roles.activations(); }
  const Registry& sessions() const { return live_roles.sessions(); }

  EventLoop& loop;
  Background background;
  LiveRoles live_roles;
  Deadlines deadlines;
  SessionLifetimes lifetimes;
  AskerTracker askers;
  Attendance attendance;
  PolicyChanges policy_changes;
  Directory directory;
  Audit audit;
  SudoRuns sudo_runs;
  Waiters waiters;
  Notices notices;
  AssignmentNotices assignment_notices;
  Commands commands;
  Containment containment;
  Enforcer enforcer;
  StateSaver state_saver;
  Approvals approvals;
  Followers followers;
  Rechecker rechecker;
  Authenticator authenticator;
  PasswordCache password_cache;
  std::optional<Fleet> fleet;

  // Logins whose user is still being looked up. CloseSession takes an opener out, to cancel.
  std::multiset<ProcessId> opening;
  ByteQuota arguments_read{limits::kArgumentBytes};
  RateLimit costly_calls{limits::kCostlyCalls};
  RateLimit user_orders{limits::kUserOrders};
  RateLimit command_orders{limits::kCommandOrders};
  std::list<EventSource> delayed_calls;
};

}  // namespace rbac::daemon
