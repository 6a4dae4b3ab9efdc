#pragma once

#include <functional>
#include <map>
#include <vector>

#include "common/terms/activations.h"
#include "daemon/io/exit_watch.h"
#include "daemon/overtime.h"
#include "daemon/sessions/event.h"
#include "daemon/sessions/registry.h"

namespace rbac::daemon {

using NamedRequest = std::pair<SessionId, std::string>;

// What a daemon before this one left.
struct Inheritance {
  std::vector<Session> sessions;
  SavedActivations activations;
  std::map<NamedRequest, ProcessId> holders;
  SessionId last_session = 0;
};

// Why a user may no longer hold a role, if they may not.
using Review = std::function<std::optional<Ending>(const std::string& user, RoleId role)>;

// Ties sessions and requests to real processes and the real clock, and tells listeners of each
// step.
class Tracker {
 public:
  // Called after the step, while the sessions that it touched can still be found.
  using Listener = std::function<void(const Event&)>;

  Tracker(EventLoop& loop, std::shared_ptr<const Policy> policy);

  const Policy& policy() const { return activations_.policy(); }
  const Activations& activations() const { return activations_; }
  const Engine& engine() const { return activations_.engine(); }
  const Registry& sessions() const { return sessions_; }
  Overtime& overtime() { return overtime_; }
  SessionId last_session() const { return last_session_; }
  std::optional<ProcessId> holder_of(const NamedRequest& request) const;
  std::vector<Partner> partners_of(Request active) const;
  void listen(Listener listener) { listeners_.push_back(std::move(listener)); }

  // Gives the session its id. It ends when its opener does.
  Result<const Session*> open(Session session);
  void close(SessionId id);

  // Returns the roles that it added. With a holder, they are dropped when that process ends.
  Result<std::vector<RoleId>, Objection> request(SessionId id, std::span<const RoleId> roles,
                                                 const Standing& standing, const Wish& wish = {},
                                                 std::optional<ProcessId> holder = std::nullopt);
  void drop(const std::map<Request, Ending>& requests);
  void drop(std::span<const Request> requests, const Ending& ending);

  // Ends what is due. A timer does this too, but can be late after a jump of the wall clock.
  void catch_up();

  // Each is one step, in which every request is judged again.
  void change_policy(std::shared_ptr<const Policy> policy, const Review& review);
  void inherit(std::shared_ptr<const Policy> policy, Inheritance inheritance, const Review& review);

 private:
  struct Hold {
    ProcessId holder;
    ExitWatch watch;
  };

  Result<> watch_opener(const Session& session);
  Result<std::shared_ptr<Hold>> watch_holder(SessionId id, ProcessId holder);
  void release(SessionId id, ProcessId holder);
  template <typename Step>
  std::vector<RoleChange> remove(const std::map<Request, Ending>& requests, Step step);
  RoleChange describe(const Change& change, Moment moment) const;
  void rebuild(std::shared_ptr<const Policy> policy, const SavedActivations& saved,
               std::map<NamedRequest, Ending> endings, const Review& review);
  void publish(Event event);
  void set_timer();

  EventLoop& loop_;
  Activations activations_;
  Registry sessions_;
  Overtime overtime_;
  SessionId last_session_ = 0;
  std::map<SessionId, ExitWatch> openers_;
  std::map<NamedRequest, std::shared_ptr<Hold>> holds_;
  std::vector<Listener> listeners_;
  Source timer_;
};

}  // namespace rbac::daemon
