#pragma once

#include <functional>
#include <map>
#include <vector>

#include "common/logic/fleet/view.h"
#include "common/logic/terms/activations.h"
#include "daemon/io/exit_watch.h"
#include "daemon/base/cpu_quota.h"
#include "daemon/roles/command_watches.h"
#include "daemon/roles/event.h"
#include "daemon/sessions/registry.h"

namespace rbac::daemon {

using NamedRequest = std::pair<SessionId, std::string>;

// What a daemon before this one left.
struct Inheritance {
  std::vector<Session> sessions;
  SavedActivations activations;
  SessionId last_session = 0;
};

// Why a user may no longer hold a role, if they may not.
using Review = std::function<std::optional<Ending>(const std::string& user, RoleId role)>;

// What the fleet says, as far as this host knows.
struct FleetWord {
  uint64_t joined = 0;
  std::set<Request> cleared;
  fleet::ViewPtr agreed;    // the roster in etcd
  fleet::ViewPtr expected;  // the same, with what this host is about to write
  std::string obstacle;     // why no fleet role can be active here, if none can
};

struct FleetHooks {
  std::function<void()> catch_up;
  // Whether the fleet roles that are active may stay so, across a restart or under this policy.
  std::function<bool(const Policy&)> still_vouches;
};

// The process and then its ancestors.
std::vector<AskerId> askers_above(const Process& process);

// Ties sessions and requests to real processes and the real clock, and tells listeners of each
// step.
class Tracker {
 public:
  // Called after the step, while the sessions that it touched can still be found.
  using Listener = std::function<void(const Event&)>;

  // `host` is its name in the fleet, or empty.
  Tracker(EventLoop& loop, std::shared_ptr<const Policy> policy, std::string host);

  const Policy& policy() const { return activations_.policy(); }
  const std::shared_ptr<const Policy>& shared_policy() const { return policy_; }
  const Activations& activations() const { return activations_; }
  const Engine& engine() const { return activations_.engine(); }
  const Registry& sessions() const { return sessions_; }
  Overtime& overtime() { return overtime_; }
  SessionId last_session() const { return last_session_; }
  // The reason under which this process uses the request.
  std::string reason_for(Request request, const Process* process) const;
  std::vector<Partner> partners_of(Request active) const;
  std::vector<Shortfall> shortfalls(Request waiting) const;
  // A user's standing as last known, for hints alone.
  std::function<std::optional<Standing>(const std::string& user)> last_known;
  void listen(Listener listener) { listeners_.push_back(std::move(listener)); }

  // Gives the session its id. It ends when its opener does.
  Result<const Session*> open(Session session);
  void close(SessionId id);

  // Returns the roles that it added. A role lasts until the last of its askers has ended.
  Result<std::vector<RoleId>, Objection> request(SessionId id, std::span<const RoleId> roles,
                                                 const Standing& standing, const Wish& wish = {});
  // Objects if the user would have too many askers with one more for these roles.
  std::optional<Objection> make_room_for_asker(SessionId id, std::span<const RoleId> roles);
  // Whether the process still waits for some of these requests, and was the first to make the rest.
  bool is_wait_of(std::span<const Request> requests, AskerId process) const;
  // Takes back what the process asked for in one session. Returns the requests that ended by it.
  std::vector<Request> withdraw(std::span<const Request> requests, AskerId process);
  // For all askers.
  void drop(const std::map<Request, Ending>& requests);
  void drop(std::span<const Request> requests, const Ending& ending);

  // Ends what is due. A timer does this too, but can be late after a jump of the wall clock.
  void catch_up();

  // Each is one step, in which every request is judged again. A change returns what it replaced.
  Activations change_policy(std::shared_ptr<const Policy> policy, const Review& review);
  void inherit(std::shared_ptr<const Policy> policy, Inheritance inheritance, const Review& review);

  const std::string& host() const { return host_; }
  const FleetWord& fleet_word() const { return word_; }
  fleet::Name fleet_name(Request request) const;
  std::vector<Partner> partners_in_fleet(const fleet::Name& active) const;
  std::vector<const fleet::Entry*> requests_elsewhere() const;
  Objection refusal_for(RoleId fleet_role, const std::string& obstacle) const;
  // What the fleet is likely to have against a request. Only etcd's answer counts.
  std::optional<Objection> foresee_fleet(SessionId session, std::span<const RoleId> roles) const;
  void attach(FleetHooks hooks) { fleet_ = std::move(hooks); }
  void follow_fleet(FleetWord word);

 private:
  Result<> watch_opener(const Session& session);
  void end_command(SessionId id, AskerId command);
  std::vector<Request> remove_askers(std::span<const Request> requests,
                                     const std::function<bool(Request, const Asker&)>& leaves,
                                     const Ending& ending);
  template <typename Step>
  std::vector<RoleChange> remove(const std::map<Request, Ending>& requests, Step step);
  RoleChange describe(const Change& change, Moment moment) const;
  Activations rebuild(std::shared_ptr<const Policy> policy, const SavedActivations& saved,
                      std::map<NamedRequest, Ending> endings, const Review& review);
  void publish(Event event);
  void set_timer();

  EventLoop& loop_;
  std::string host_;
  std::shared_ptr<const Policy> policy_;
  Activations activations_;
  FleetWord word_;
  std::optional<FleetHooks> fleet_;
  Registry sessions_;
  Overtime overtime_;
  SessionId last_session_ = 0;
  std::map<SessionId, ExitWatch> openers_;
  CommandWatches commands_;
  std::vector<Listener> listeners_;
  Source timer_;
};

}  // namespace rbac::daemon
