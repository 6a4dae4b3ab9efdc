#pragma once

#include <list>

#include "common/logic/fleet/update.h"
#include "daemon/fleet/shared_commands.h"
#include "daemon/roles/policy_changes.h"

namespace rbac::daemon {

// Keeps the roster in sync with this host's requests for fleet roles, and tells LiveRoles which of
// them may be active. A role becomes active only once etcd has confirmed it, but ends without
// waiting for etcd.
class Fleet {
 public:
  using Answer = std::function<void(std::optional<Objection>)>;

  Fleet(EventLoop& loop, LiveRoles& live_roles, Deadlines& deadlines, PolicyChanges& policy_changes,
        Commands& commands, const FleetConfig& config);

  const Membership& membership() const { return membership_; }

  // Adds the roles to the roster. They stay there only if `answer` makes the request.
  void propose(SessionId session, std::span<const RoleId> roles, const ActivationOptions& options,
               Answer answer);

  // Stores an order, such as a revocation, in etcd for all other hosts. Those that are offline find
  // it if they are back within its lifetime. Older hosts take any order without `kind` for a
  // revocation, and ignore the rest.
  void send_order(Json order, Seconds lifetime, const Etcd::Done<>& done);
  void on_order(std::function<void(const Json&)> apply) { apply_order_ = std::move(apply); }

 private:
  struct Proposal {
    std::shared_ptr<const Policy> policy;
    SessionId session = 0;
    std::vector<RoleId> roles;
    fleet::Batch entries;  // by role; without names, which can change while it waits
    Uptime deadline{};
    Answer answer;
  };

  void on_event(const Event& event);
  void sync();
  void sync_once();
  void apply_orders();
  void read_roster();
  std::string find_obstacle(Uptime now) const;
  void suspend_fleet_roles(const std::string& obstacle, bool is_member);
  void sync_roster(Uptime now);
  fleet::Name name_of(Request request) const;
  fleet::Entry named(fleet::Entry entry, Request request) const;
  fleet::HostState host_state() const;
  bool is_listed(const Proposal& proposal) const;
  bool has_leaving_partner(const fleet::Name& name, const fleet::View& expected) const;
  void end_refused(Uptime now);
  void write(fleet::RosterUpdate update);
  void note_retractions(const fleet::Roster& next);
  void report_unsaved_drop(Uptime now, bool suspended);
  bool is_own(const fleet::Name& name) const;
  bool waits_for_local_dcd(Request request) const;
  void set_timer(Uptime now);

  LiveRoles& live_roles_;
  std::string host_;
  Etcd etcd_;
  Membership membership_;
  SharedCommands shared_commands_;
  std::function<void(const Json&)> apply_order_;
  std::shared_ptr<const Policy> policy_;  // null until the first Event::Kind::kNewPolicy
  std::set<Request> own_;
  std::list<Proposal> proposals_;
  std::map<fleet::Name, Objection> refused_;  // as etcd has just confirmed

  fleet::ViewPtr agreed_;
  Revision agreed_at_ = 0;
  std::string roster_error_;
  // This host's entries in agreed_ that an unconfirmed write may have removed or made to wait. They
  // are not trusted until the roster changes, after which that write can no longer succeed.
  std::set<fleet::Name> retracted_;
  bool has_seen_roster_ = false;
  bool writing_ = false;
  std::string write_error_;
  Uptime write_again_at_{};
  std::optional<Uptime> unsaved_since_;
  std::optional<Uptime> drop_unsaved_since_;

  bool stale_ = false;
  bool syncing_ = false;
  Uptime due_ = Uptime::max();
  EventSource timer_;
};

}  // namespace rbac::daemon
