#pragma once

#include <list>

#include "daemon/fleet/orders.h"
#include "daemon/fleet/roster_readers.h"
#include "daemon/fleet/roster_writer.h"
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
        Commands& commands, const Audit& audit, const FleetConfig& config);

  const Membership& membership() const { return membership_; }
  Orders& orders() { return orders_; }

  // Runs the step once this host has the roster, or knows that it cannot have it soon.
  void with_roster(std::function<void()> step);

  // Adds the roles to the roster. They stay there only if `answer` makes the request.
  void propose(SessionId session, std::span<const RoleId> roles, const ActivationOptions& options,
               Answer answer);

  // How long until the user may have more stored in etcd. The second counts one request if none.
  Uptime quota_wait(uid_t user) const { return user == 0 ? Uptime() : bytes_stored_.wait(user); }
  Uptime take_request_quota(uid_t user);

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
  void catch_up();
  void sync();  // and then lets the calls that wait for the roster go on
  void sync_once();
  void follow_if_needed(Uptime now);
  void read_roster();
  void forget_roster();
  std::string find_obstacle(Uptime now) const;
  void suspend_fleet_roles(const std::string& obstacle, bool is_member);
  void sync_roster(Uptime now);
  void note_hosts_without_consent(Uptime now);
  bool awaits_upgrade(const fleet::Entry& entry) const;
  fleet::Name name_of(Request request) const;
  fleet::Entry named(fleet::Entry entry, Request request) const;
  fleet::HostState host_state() const;
  bool is_listed(const Proposal& proposal) const;
  void answer_a_listed_proposal();
  bool has_leaving_partner(const fleet::Name& name, const fleet::View& expected) const;
  void end_refused(Uptime now);
  bool confirm_refusals(const std::optional<fleet::RosterUpdate>& update);
  bool changes_own_entries(const fleet::View& expected) const;
  bool is_own_turn(Uptime now);
  void write(const fleet::RosterUpdate& update, fleet::Layout layout);
  void report_unsaved_drop(Uptime now, bool suspended);
  uid_t uid_of(const fleet::Name& own) const;
  bool waits_for_local_dcd(Request request) const;
  void set_timer(Uptime now);

  LiveRoles& live_roles_;
  const std::string host_;
  const Uptime lease_;
  Etcd etcd_;
  Membership membership_;
  Orders orders_;
  RosterWriter writer_;
  RosterReaders readers_;
  ByteQuota bytes_stored_{limits::kFleetBytes};
  RateLimit requests_made_{limits::kFleetRequests};
  SharedCommands shared_commands_;
  std::shared_ptr<const Policy> policy_;  // null until the first Event::Kind::kNewPolicy
  std::set<Request> own_;
  std::list<Proposal> proposals_;
  std::map<fleet::Name, Objection> refused_;  // as etcd has just confirmed

  std::optional<fleet::StoredRoster> stored_;
  fleet::ViewPtr agreed_;
  std::string roster_error_;
  Revision inherited_;  // the membership that the daemon before this one left, until it is read
  Uptime follow_until_;
  std::vector<std::string> hosts_without_consent_;
  Uptime lacks_named_until_{};
  std::optional<Uptime> unsaved_since_;
  std::optional<Uptime> drop_unsaved_since_;
  std::optional<Uptime> own_turn_at_;  // while a change is due that any host could write

  bool stale_ = false;
  bool syncing_ = false;
  Uptime due_ = Uptime::max();
  EventSource timer_;
};

}  // namespace rbac::daemon
