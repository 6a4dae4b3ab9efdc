#pragma once

#include <deque>

#include "daemon/audit/audit.h"
#include "daemon/directory.h"
#include "daemon/sessions/tracker.h"

namespace rbac::daemon {

// Judges live sessions again: at start, under a new policy, and as NSS groups change.
class Reviewer {
 public:
  using Done = std::function<void(Result<>)>;

  Reviewer(EventLoop& loop, Background& background, Directory& directory, Tracker& tracker,
           Audit& audit, std::string policy_path);

  void start(Inheritance inheritance, const std::function<void()>& ready);
  void reload(std::string by, Done done);

 private:
  using Users = std::map<std::string, Wanted>;
  struct Findings {
    Users asked;
    Directory::Standings standings;
  };

  Users users_with_requests() const;
  void load_next();
  void look_up_then_switch(const RulesPtr& rules, Findings findings, int rounds_left);
  void finish_reload(const Result<>& result);
  void announce_rules();
  void survey(const RulesPtr& rules);
  void sweep_in(Uptime pause);
  void sweep();
  void finish_sweep(const Findings& findings);
  void on_etc_changed();

  Background& background_;
  Directory& directory_;
  Tracker& tracker_;
  Audit& audit_;
  std::string policy_path_;
  std::deque<std::pair<std::string, Done>> reloads_;  // the first is under way
  bool sweeping_ = false;
  bool trim_due_ = false;
  bool sweep_due_ = false;
  std::set<std::string> violations_;  // as last logged
  Source next_sweep_;
  Fd etc_changes_;
  Source on_etc_change_;
};

}  // namespace rbac::daemon
