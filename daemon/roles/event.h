#pragma once

// What has just happened, by name, so that it reads the same across a change of policy.

#include <string>
#include <vector>

#include "common/logic/fleet/roster.h"
#include "common/logic/terms/activations.h"
#include "daemon/sessions/session.h"

namespace rbac::daemon {

// Why a request is gone.
enum class Cause : uint8_t {
  kDrop,
  kLogout,
  kCommandEnded,
  kExpiry,
  kWaitTimeout,
  kRevocation,
  kPolicy,
  kFleet,
  kPartnerLeft,
  kAbsence
};

struct Ending {
  Cause cause = Cause::kDrop;
  std::string why;  // follows "operator ended: "
  std::string constraint;
};

struct Partner {
  std::string user;
  SessionId session = 0;
  std::string role;
  std::string constraint;
  std::string host;  // in a fleet
  auto operator<=>(const Partner&) const = default;
};

struct RoleChange {
  const Session* session = nullptr;
  std::string role;
  State before = State::kAbsent;
  State after = State::kAbsent;
  RequestTerm term;
  bool regained = false;          // active again, after a suspension
  Ending ending;                  // if it is now absent
  std::vector<Partner> partners;  // those it has if it is now active, else those it had
};

// A change in the roster, on whichever host.
struct FleetChange {
  fleet::Entry entry;
  State before = State::kAbsent;
  State after = State::kAbsent;
};

// A request that is active, and has another reason or a later end. On whichever host.
struct NewTerms {
  fleet::Name name;
  ShownTerms terms;
};

// What has changed around a request that stays active. Under `jointly`, those who rely on it count
// as its partners here.
struct PartnerChange {
  const Session* session = nullptr;
  std::string role;
  std::vector<Partner> gained;
  std::vector<Partner> lost;
  std::vector<std::pair<Partner, ShownTerms>> new_terms;
};

struct Event {
  enum class Kind : uint8_t {
    kOpen,
    kClose,
    kRequest,
    kAskerLeft,
    kEndingSoon,
    kRoles,
    kNewPolicy,
    kFleet,
    kResponse  // someone was called as a partner, or has declined
  };

  Kind kind = Kind::kRoles;
  const Session* session = nullptr;   // kOpen, kClose, kRequest, kAskerLeft, kEndingSoon
  std::vector<RoleId> roles;          // kRequest, kEndingSoon; kAskerLeft: those that stay
  const Session* disowned = nullptr;  // kOpen: the login that lost its claim to an audit id
  std::vector<RoleChange> changes;
  std::vector<SessionId> regrouped;   // in a new team, whether or not their roles changed
  std::vector<FleetChange> in_fleet;  // kFleet
  bool new_obstacle = false;          // kFleet
  std::string reason;                 // kRequest: the one that this asker gave, if any
  bool only_agrees = false;           // kRequest: it gave names, and added no asker
  bool is_first_roster = false;       // kFleet: `in_fleet` is what waited already
  bool new_roster = false;            // kFleet
  std::map<Request, Amendment> amendments;
  std::vector<fleet::Name> proposals;  // kFleet: new ones of other hosts
  std::vector<NewTerms> new_terms;
  std::vector<PartnerChange> partner_changes;
  // kNewPolicy: nothing has changed for any other session, and no other has a fleet role.
  std::vector<SessionId> judged;

  // Those whose requests, terms or teams may be different now.
  std::set<SessionId> changed_sessions() const;
};

}  // namespace rbac::daemon
