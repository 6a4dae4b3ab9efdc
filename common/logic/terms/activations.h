#pragma once

// The engine, plus each role's terms: time limits, hours, reasons and max_holders. It reads no
// clock: the time is an argument.

#include <functional>
#include <map>
#include <set>
#include <unordered_map>

#include "common/logic/engine/engine.h"
#include "common/logic/terms/objections.h"

namespace rbac {

// The requests that the caller must now drop, or warn about.
struct Due {
  std::vector<Request> expired;    // by duration or by hours
  std::vector<Request> timed_out;  // waited too long
  std::vector<Request> ending_soon;
};

// All the state, by name. `request_terms` runs parallel to `snapshot.requests`.
struct SavedActivations {
  Snapshot snapshot;
  std::vector<RequestTerm> request_terms;
};

// A saved request that the policy does not admit.
struct Rejected {
  Snapshot::Entry entry;
  std::string why;
  std::optional<ConstraintId> constraint;
};

// Shortens each asker's time limit to the role's max_duration.
void cap_terms(const Policy& policy, RoleId role, RequestTerm& term, Uptime now);

// Whose sessions these are: those of all hosts, of a host in no fleet, or of one host in a fleet.
enum class Site : uint8_t { kEveryHost, kLoneHost, kFleetHost };

class Activations {
 public:
  explicit Activations(std::shared_ptr<const Policy> policy, Site site = Site::kEveryHost)
      : engine_(std::move(policy), site == Site::kEveryHost ? Scope::kWhole : Scope::kHost),
        site_(site) {}

  Site site() const { return site_; }

  const Engine& engine() const { return engine_; }
  const Policy& policy() const { return engine_.policy(); }
  const RequestTerm& term(Request request) const { return request_terms_.at(request); }
  const std::map<uint64_t, Request>& waiting() const { return waiting_; }  // by age
  std::vector<Request> requests_of(SessionId session) const;

  std::optional<Objection> judge(SessionId session, std::span<const RoleId> roles,
                                 const Eligibility& eligibility, const ActivationOptions& options,
                                 Moment now) const;
  // The part of judge() that checks `hours`, `max_holders`, and that a fleet role has a fleet.
  std::optional<Objection> judge_availability(SessionId session, RoleId role, Moment now) const;

  void open(SessionId session, const std::string& user, HostId host = 0);
  // Requesting a role again adds an asker, and shortens no term.
  Result<std::vector<Change>, Objection> request(SessionId session, std::span<const RoleId> roles,
                                                 const Eligibility& eligibility,
                                                 const ActivationOptions& options, Moment now);
  // `askers` must not be empty.
  void replace_askers(Request request, Askers askers, Moment now);
  void forget_processes(Request request, const std::function<bool(AskerId)>& has_ended, Moment now);
  std::vector<Change> drop(std::span<const Request> requests, Moment now);
  std::vector<Change> close(SessionId session, Moment now);
  std::vector<Change> set_fleet_allowed(std::set<Request> fleet_allowed, Moment now);

  // Cheap when nothing is due. Call it by next_due(), and whenever the wall clock may have jumped.
  Due take_due(Moment now);
  std::optional<Uptime> next_due() const;
  bool follows_wall_clock() const { return !within_hours_.empty(); }

  SavedActivations save() const;
  std::vector<SessionId> take_regrouped() { return engine_.take_regrouped(); }
  // Fills an empty instance. What fell due meanwhile is left to take_due().
  std::vector<Rejected> restore(SavedActivations saved, Moment now);

 private:
  std::optional<Objection> judge_max_holders(SessionId session, RoleId role) const;
  std::optional<Objection> judge_fleet_role(RoleId role) const;
  std::string reason_of(Request request, const ActivationOptions& options, Moment now) const;
  void count_for_max_holders(Request request, int change);
  void apply_changes(std::span<const Change> changes, Moment now);
  void update(Request request, Moment now);
  void unschedule(Request request);
  void forget(Request request);

  Engine engine_;
  Site site_;
  std::unordered_map<SessionId, Snapshot::Session> sessions_;
  std::map<Request, RequestTerm> request_terms_;
  uint64_t next_age_ = 0;
  std::map<uint64_t, Request> waiting_;
  // For each role with max_holders, and each user: how many requests there are for the role itself
  // and for each of its seniors.
  std::map<std::pair<HostId, RoleId>, std::map<std::string, std::map<RoleId, int>>>
      limited_role_users_;
  std::set<std::pair<Uptime, Request>> deadlines_;
  std::map<Request, Uptime> scheduled_;
  std::set<Request> within_hours_;
  int64_t last_minute_ = -1;
};

}  // namespace rbac
