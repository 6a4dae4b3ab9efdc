#pragma once

// Decides which requested roles are active. An event goes in and changes come out, with no I/O and
// no clock. See docs/internals/engine.md.

#include <cstdint>
#include <memory>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <vector>

#include "common/data/policy/policy.h"
#include "common/logic/engine/agreement.h"

namespace rbac {

using SessionId = uint64_t;
using HostId = uint32_t;

// Which constraints an engine judges. See Policy::is_shared.
enum class Scope : uint8_t {
  kWhole,  // all of them, for all hosts
  kHost,   // one host's: no shared dcd, and fleet roles wait until the fleet allows them
  kFleet,  // the shared constraints, for requests that their own hosts have accepted
};

// One role, as requested by one session.
struct Request {
  SessionId session = 0;
  RoleId role = 0;
  auto operator<=>(const Request&) const = default;
};

// Why it is not known whether a user may have a role.
struct Doubt {
  RoleId role = 0;
  std::string cause;
  std::optional<ConstraintId> constraint;  // none: whether the user is authorized
  bool lookup_failed = true;               // otherwise a group is unknown
};

// A user's assignments and static constraints at the moment of a request, as the caller found them.
struct Eligibility {
  std::vector<RoleId> assigned;
  std::vector<ConstraintId> broken;     // static constraints that bar the user from their roles
  std::vector<ConstraintId> undecided;  // those of `broken` whose check was inconclusive
  std::vector<Doubt> doubts;
};

struct Refusal {
  enum class Cause : uint8_t {
    kNotAuthorized,
    kStatic,       // the roles are, or inherit, roles of a constraint in Eligibility::broken
    kUndecided,    // likewise, but it is in Eligibility::undecided
    kUnconfirmed,  // one of Eligibility::doubts
    kSeparation,   // dsd
    kIncomplete,   // per-session `alone` dcd
  } cause = Cause::kNotAuthorized;
  std::optional<ConstraintId> constraint;
  std::vector<RoleId> roles;         // those of the request that are at fault; never empty
  std::vector<Request> conflicting;  // kSeparation: earlier requests that count too
  std::vector<RoleId> missing;       // kIncomplete: `still_needed` of these would complete it
  uint32_t still_needed = 0;
  std::optional<Doubt> doubt;  // kUnconfirmed
};

enum class State : uint8_t { kAbsent, kWaiting, kActive };

// The net effect of one event on one request; `before` and `after` differ.
struct Change {
  Request request;
  State before = State::kAbsent;
  State after = State::kAbsent;
};

struct Outcome {
  std::optional<Refusal> refusal;  // when set, nothing changed
  std::vector<Change> changes;
};

// Sorted, as requested, without juniors.
struct SessionRoles {
  std::vector<RoleId> active;
  std::vector<RoleId> waiting;
};

// One reason why a role waits.
struct Shortfall {
  ConstraintId constraint = 0;
  // Any `still_needed` of `missing` would complete the constraint. If none is needed, enough
  // roles are requested, but another constraint keeps a partner waiting.
  std::vector<RoleId> missing;
  uint32_t still_needed = 0;
  std::vector<std::string> waiting_users;  // others who wait, and whose roles were counted
  bool counts_helpers = false;             // the roles of active helpers were counted too
};

// Those whose active roles let a request be active under one dcd.
struct Partnership {
  ConstraintId constraint = 0;
  std::vector<Request> partners;
};

// The whole state, by name, so that it outlives the policy and the process.
struct Snapshot {
  struct Session {
    SessionId id = 0;
    std::string user;
    HostId host = 0;
  };
  struct Entry {
    SessionId session = 0;
    std::string role;
    bool active = false;
    Agreement agreement;
    std::optional<uint64_t> age;  // without one, it is newer than all before it
  };
  struct Team {
    std::string constraint;
    std::vector<SessionId> members;  // under `per = "user"`, one session of each user
  };
  std::vector<Session> sessions;
  std::vector<Entry> requests;  // oldest first
  std::vector<Team> teams;
  bool keeps_fleet_roles = false;  // the fleet still allows those that are active
};

// A request of a snapshot that the policy no longer admits.
struct DroppedRequest {
  Snapshot::Entry entry;
  std::optional<ConstraintId> constraint;  // the dsd that it breaks; none: the role is gone
};

class Engine {
 public:
  explicit Engine(std::shared_ptr<const Policy> policy, Scope scope = Scope::kWhole);
  Engine(Engine&&) noexcept;
  Engine& operator=(Engine&&) noexcept;
  ~Engine();

  const Policy& policy() const;

  // Events. A session must be open before any other call names it.
  void open(SessionId session, const std::string& user, HostId host = 0);
  Outcome request(SessionId session, std::span<const RoleId> roles, const Eligibility& eligibility,
                  const Agreement& agreement = {});
  // Gives a request another version and, unless `with` is empty, other names. It keeps its age, and
  // stays active if it can.
  std::vector<Change> amend(Request request, Agreement agreement);
  std::vector<Change> drop(std::span<const Request> requests);
  std::vector<Change> close(SessionId session);
  // Under Scope::kHost: sets which requests of fleet roles the fleet allows to be active. The set
  // may include requests that have not been made yet.
  std::vector<Change> set_fleet_allowed(std::set<Request> fleet_allowed);

  // What request() would refuse, without changing anything.
  std::optional<Refusal> judge(SessionId session, std::span<const RoleId> roles,
                               const Eligibility& eligibility) const;

  State state(Request request) const;
  bool waits_for_fleet(Request request) const;  // it waits for the fleet to allow it
  const Agreement& agreement(Request request) const;
  std::vector<Request> requests_of_user(const std::string& user) const;
  std::vector<Request> requests_naming(const std::string& user) const;  // those of other users
  SessionRoles roles(SessionId session) const;
  std::vector<RoleId> requested_elsewhere(SessionId session) const;  // by its user, on its host
  bool holds(SessionId session, RoleId role) const;  // active itself, or through a senior
  bool permits(SessionId session, PermissionId permission) const;
  std::vector<Shortfall> shortfalls(Request waiting) const;
  std::vector<Partnership> partnerships(Request active) const;

  // Some role may be waiting needlessly, because a search met its work limit.
  bool search_cut_short() const;

  Snapshot snapshot() const;
  // Of these sessions alone, and of the teams that they are in.
  Snapshot snapshot(std::span<const SessionId> sessions) const;
  // Whether the session has the same requests, states and partners in both, by name.
  bool agrees_with(const Engine& other, SessionId session) const;
  // One session of each member of the teams formed since the last call. These may be in no Change,
  // because teams can be regrouped while all their roles stay active.
  std::vector<SessionId> take_regrouped();
  // Fills an empty engine in one step, under the three promises. The snapshot's active roles and
  // teams are kept as far as this engine's policy allows. Of requests that now break a dsd
  // together, the newer ones are dropped. The caller must check that users are still authorized.
  //
  // On an engine that is not empty, it replaces the requests of the snapshot's sessions, which must
  // be all the sessions of their users. `flipped` is given the requests whose state then changed.
  std::vector<DroppedRequest> restore(const Snapshot& snapshot,
                                      std::vector<Request>* flipped = nullptr);

 private:
  struct Impl;
  std::unique_ptr<Impl> impl_;
};

// Adds the changes of a later step to those of an earlier one, so that each request has one at
// most.
void merge_changes(std::vector<Change>& changes, const std::vector<Change>& later);

// The part of Engine::judge that needs no session: authorization and static constraints.
std::optional<Refusal> judge_eligibility(const Policy& policy, std::span<const RoleId> roles,
                                         const Eligibility& eligibility);

}  // namespace rbac
