#pragma once

#include <deque>

#include "daemon/audit/audit.h"
#include "daemon/io/wall_timer.h"
#include "daemon/recheck/role_check.h"
#include "daemon/roles/policy_changes.h"

namespace rbac::daemon {

// Judges live sessions again: at start, under a new policy, when an assignment begins or lapses,
// and as accounts and groups change.
class Rechecker {
 public:
  using Done = std::function<void(Result<>)>;

  Rechecker(EventLoop& loop, Background& background, Directory& directory, LiveRoles& live_roles,
            PolicyChanges& policy_changes, Audit& audit, std::string policy_path);

  void start(SavedSessions saved_sessions, const std::function<void()>& ready);
  void reload(std::string by, Done done);
  const std::string& policy_path() const { return policy_path_; }
  bool has_reload_failed() const { return has_reload_failed_; }
  size_t violations() const { return violations_.size(); }

 private:
  struct Reload {
    std::string by;
    Done done;
    std::vector<AuditEntry> edits;  // of assignments
  };
  using Checked = std::function<void(const RoleCheckPtr&)>;

  void ask_about(const Session& session, RoleCheck& check, const LoadedPolicy* fresh) const;
  void look_up(const LoadedPolicyPtr& loaded, Directory::RoundPtr round, const RoleCheckPtr& check,
               Checked done);
  void look_up_live(const LoadedPolicyPtr& loaded, const Directory::RoundPtr& round, Checked done);
  RequestCheck make_request_check(const LoadedPolicy& loaded, const RoleCheck& check);
  void load_next();
  void begin_switch(const LoadedPolicyPtr& loaded);
  RoleCheckPtr take_new_requests(const LoadedPolicy& loaded, RoleCheck& so_far);
  void catch_up_then_switch(const LoadedPolicyPtr& loaded, const RoleCheckPtr& so_far,
                            int rounds_left);
  void switch_to(const LoadedPolicyPtr& loaded, const RoleCheckPtr& check);
  void finish_reload(const Result<>& result);
  std::set<Request> requests_known_to_be_authorized() const;
  void follow_dates();
  void confirm_members();
  void announce_policy();
  void log_violations(const LoadedPolicyPtr& loaded, const Directory::RoundPtr& round);
  void recheck_in(Uptime pause);
  void recheck();
  void finish_recheck(const LoadedPolicyPtr& loaded, const RoleCheckPtr& check, bool after_date,
                      std::function<void()> done);
  void note_failure(const std::string& failure);
  void end_roles_of_former_names(const Account& account);
  void on_etc_changed();

  EventLoop& loop_;
  Background& background_;
  Directory& directory_;
  LiveRoles& live_roles_;
  PolicyChanges& policy_changes_;
  Audit& audit_;
  std::string policy_path_;
  std::deque<Reload> reloads_;                          // the first is under way
  std::set<SessionId> with_new_requests_;               // since its lookups began
  std::shared_ptr<const DigestSet> confirmed_digests_;  // as all live roles were last judged
  bool rechecking_ = false;
  bool has_reload_failed_ = false;
  bool trim_due_ = false;
  bool recheck_due_ = false;
  bool is_failing_ = false;           // some live role could not be confirmed
  std::set<std::string> violations_;  // as last logged
  EventSource next_recheck_;
  WallTimer next_date_;
  Fd etc_changes_;
  EventSource on_etc_change_;
};

}  // namespace rbac::daemon
