#pragma once

#include <functional>
#include <map>
#include <vector>

#include "common/logic/fleet/view.h"
#include "common/logic/terms/activations.h"
#include "daemon/base/cpu_quota.h"
#include "daemon/roles/partner_tracker.h"
#include "daemon/sessions/registry.h"

namespace rbac::daemon {

// What has come of the call for partners to one request.
struct Responses {
  bool has_called = false;
  std::set<std::string> called;
  std::map<std::string, std::string> declined;  // with their reasons
};

// What the fleet says, as far as this host knows.
struct FleetStatus {
  uint64_t joined = 0;
  std::set<Request> fleet_allowed;
  fleet::ViewPtr agreed;    // the roster in etcd
  fleet::ViewPtr expected;  // the same, with what this host is about to write
  std::string obstacle;     // why no fleet role can be active here, if none can
  std::vector<std::string> hosts_without_consent;
  bool lacks_named = false;  // see OtherHosts
};

// This host's sessions and their requests. Each step on them is told to the listeners as an Event.
// It watches no process and sets no timer: the other classes of this folder do, and call it.
class LiveRoles {
 public:
  // Called after the step, while the sessions that it touched can still be found.
  using Listener = std::function<void(const Event&)>;

  // `host` is its name in the fleet, or empty.
  LiveRoles(std::shared_ptr<const Policy> policy, std::string host);

  const Policy& policy() const { return activations_.policy(); }
  const std::shared_ptr<const Policy>& shared_policy() const { return policy_; }
  const Activations& activations() const { return activations_; }
  const Engine& engine() const { return activations_.engine(); }
  const Registry& sessions() const { return sessions_; }
  SessionId last_session() const { return last_session_; }
  const std::string& host() const { return host_; }
  const FleetStatus& fleet_status() const { return fleet_status_; }
  PartnerTracker& partner_tracker() { return partner_tracker_; }
  const PartnerTracker& partner_tracker() const { return partner_tracker_; }
  const std::map<NamedRequest, Responses>& responses() const { return responses_; }
  CpuQuota& cpu_quota() { return cpu_quota_; }

  fleet::Name fleet_name(Request request) const;
  std::vector<Partner> partners_of(Request active) const;
  std::vector<Partner> partners_in_fleet(const fleet::Name& active) const;
  std::vector<Shortfall> shortfalls(Request waiting) const;
  RoleChange describe(const Change& change, Moment moment) const;
  // A user's eligibility at the last lookup. For hints only.
  std::function<std::optional<Eligibility>(const std::string& user)> last_known;
  // Why the commands that are left of dropped roles forbid these, if they do.
  std::function<std::optional<Objection>(SessionId, std::span<const RoleId>)>
      judge_against_commands;

  void listen(Listener listener) { listeners_.push_back(std::move(listener)); }

  // The session's id must be above last_session().
  const Session& open(Session session);
  void close(SessionId id);
  // Returns the roles that it added.
  Result<std::vector<RoleId>, Objection> request(SessionId id, std::span<const RoleId> roles,
                                                 const Eligibility& eligibility,
                                                 const ActivationOptions& options);
  // For all askers.
  void drop(const std::map<Request, Ending>& requests);
  void drop(std::span<const Request> requests, const Ending& ending);

  // For steps that other classes work out. They must publish() what users or the state file
  // should know of it.
  Activations& activations_to_change() { return activations_; }
  void add_saved_sessions(std::vector<Session> sessions, SessionId last_session);
  void set_fleet_status(FleetStatus status) { fleet_status_ = std::move(status); }
  Activations replace(std::shared_ptr<const Policy> policy, Activations activations);
  void publish(Event event);
  // For a step that ended no request.
  void publish(Event event, std::span<const Change> changes);
  void add_response(const NamedRequest& request, const std::function<void(Responses&)>& add);

 private:
  template <typename Step>
  std::vector<RoleChange> remove(std::map<Request, Ending> requests, Step step);

  std::string host_;
  std::shared_ptr<const Policy> policy_;
  Activations activations_;
  FleetStatus fleet_status_;
  Registry sessions_;
  PartnerTracker partner_tracker_;
  std::map<NamedRequest, Responses> responses_;
  CpuQuota cpu_quota_;
  SessionId last_session_ = 0;
  std::vector<Listener> listeners_;
};

// For a request whose last name was struck.
Ending partner_left(const std::string& name);

}  // namespace rbac::daemon
