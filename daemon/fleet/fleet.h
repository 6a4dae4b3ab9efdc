#pragma once

#include <list>

#include "common/logic/fleet/update.h"
#include "daemon/fleet/membership.h"
#include "daemon/roles/policy_changes.h"

namespace rbac::daemon {

// Keeps the roster in line with this host's requests of fleet roles, and tells the tracker which of
// them may be active. A role is gained only once etcd has agreed, and is lost without waiting for
// it.
class Fleet {
 public:
  using Answer = std::function<void(std::optional<Objection>)>;

  Fleet(EventLoop& loop, LiveRoles& live_roles, Deadlines& deadlines, PolicyChanges& policy_changes,
        const FleetConfig& config);

  const Membership& membership() const { return membership_; }

  // Asks for a place on the roster. It is held only while `answer` runs, which makes the request.
  void propose(SessionId session, std::span<const RoleId> roles, const std::string& reason,
               Answer answer);

  // Leaves an order in etcd for all other hosts, those that are away too.
  void send_order(Json order, const Etcd::Done<>& done);
  void on_order(std::function<void(const Json&)> obey) { obey_ = std::move(obey); }

 private:
  struct Proposal {
    std::shared_ptr<const Policy> policy;
    SessionId session = 0;
    std::vector<RoleId> roles;
    std::string reason;
    Uptime deadline{};
    Answer answer;
  };

  void on_event(const Event& event);
  void review();
  void step();
  void obey_orders();
  void read_roster();
  std::string find_obstacle(Uptime now) const;
  void stand_back(const std::string& obstacle, bool in_touch);
  void take_part(Uptime now);
  fleet::Name name_of(Request request) const;
  fleet::HostState host_state() const;
  bool is_listed(const Proposal& proposal) const;
  bool leans_on_a_leaver(const fleet::Name& name, const fleet::View& expected) const;
  void turn_down(Uptime now);
  void write(fleet::RosterUpdate update);
  void note_retractions(const fleet::Roster& next);
  void report_debt(Uptime now, bool standing_back);
  bool is_own(const fleet::Name& name) const;
  bool is_held_back(Request request) const;
  void set_timer(Uptime now);

  LiveRoles& live_roles_;
  std::string host_;
  Etcd etcd_;
  Membership membership_;
  std::function<void(const Json&)> obey_;
  std::shared_ptr<const Policy> policy_;  // null until the tracker has its own
  std::set<Request> own_;
  std::list<Proposal> proposals_;
  std::map<fleet::Name, Objection> refused_;  // as etcd has just confirmed

  fleet::ViewPtr agreed_;
  Revision agreed_at_ = 0;
  std::string roster_fault_;
  // What a write has taken out of agreed_, or made to wait, for all we know. It stays in doubt
  // until the roster has moved on, which also voids that write.
  std::set<fleet::Name> retracted_;
  bool has_seen_roster_ = false;
  bool writing_ = false;
  std::string write_error_;
  Uptime write_again_at_{};
  std::optional<Uptime> unsaved_since_;
  std::optional<Uptime> debt_since_;

  bool stale_ = false;
  bool reviewing_ = false;
  Uptime due_ = Uptime::max();
  Source timer_;
};

}  // namespace rbac::daemon
