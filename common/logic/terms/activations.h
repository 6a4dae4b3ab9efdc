#pragma once

// The engine, plus each role's terms: time limits, hours, reasons and max_holders. It reads no
// clock: the time is an argument.

#include <functional>
#include <map>
#include <set>
#include <unordered_map>
#include <utility>

#include "common/logic/engine/engine.h"
#include "common/logic/terms/objections.h"

namespace rbac {

// The requests that the caller must now drop, or warn about.
struct Due {
  std::vector<Request> expired;    // by duration or by hours
  std::vector<Request> timed_out;  // waited too long
  std::vector<Request> ending_soon;
  std::vector<Change> changes;  // made already: an agreed term ran out, and a proposed one followed
  bool has_amended = false;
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

// A request of a role that takes partners, on this host or another.
struct KnownRequest {
  std::string user;
  RoleId role = 0;
  Agreement agreement;
  Version proposed_version = 0;
  bool active = false;
  std::optional<Request> local;
};

// What a host in a fleet knows of the others.
struct OtherHosts {
  std::vector<KnownRequest> requests;        // oldest first
  std::vector<std::string> without_consent;  // hosts whose rbacd does not know --with
  // Because of such hosts, requests with names may be missing. So no one counts as having left.
  bool lacks_named = false;
};

// A request whose names, version or proposal a step has changed.
struct Amendment {
  bool is_proposed = false;  // its user has just asked for other terms
  bool is_accepted = false;  // those now apply
  bool has_news = false;     // its reason is another, or it ends later
  std::vector<std::string> struck;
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
  bool has_request(Request request) const { return request_terms_.contains(request); }
  const RequestTerm& term(Request request) const { return request_terms_.at(request); }
  const std::map<uint64_t, Request>& waiting() const { return waiting_; }  // by age
  std::vector<Request> requests_of(SessionId session) const;

  std::optional<Objection> judge(SessionId session, std::span<const RoleId> roles,
                                 const Eligibility& eligibility, const ActivationOptions& options,
                                 Moment now) const;
  // The part of judge() that checks `hours`, `max_holders`, and that a fleet role has a fleet.
  std::optional<Objection> judge_availability(SessionId session, RoleId role, Moment now) const;

  void open(SessionId session, const std::string& user, HostId host = 0);
  // Requesting a role again adds an asker, unless it only agrees, and shortens no term.
  Result<std::vector<Change>, Objection> request(SessionId session, std::span<const RoleId> roles,
                                                 const Eligibility& eligibility,
                                                 const ActivationOptions& options, Moment now);
  // `askers` must not be empty.
  std::vector<Change> replace_askers(Request request, Askers askers, Moment now);
  void forget_processes(Request request, const std::function<bool(AskerId)>& has_ended, Moment now);
  // These two also end what ending_with() returns.
  std::vector<Change> drop(std::span<const Request> requests, Moment now);
  std::vector<Change> close(SessionId session, Moment now);
  std::vector<Change> set_fleet_allowed(std::set<Request> fleet_allowed, Moment now);

  // Consent. These are in consents.cpp.
  std::vector<std::string> names_of(Request request) const;
  // Whether this gives only names, for roles that the session has requested already.
  bool only_agrees(SessionId session, std::span<const RoleId> roles,
                   const ActivationOptions& options) const;
  // While a fleet role's host is out of sync, it cannot tell what there is to agree to.
  bool is_unsure_of_fleet(RoleId role) const;
  // The user's requests that could be partners to this role in this session, oldest first.
  std::vector<KnownRequest> requests_of_partner(const std::string& user, Request request) const;
  // What the request would agree to, were it made now with these names.
  std::vector<Consent> consents_now(Request request, std::span<const std::string> names) const;
  // Who agreed to an earlier request of its user, and must agree again before this one, or its
  // proposal, can count.
  std::vector<std::string> awaited_by(Request request) const;
  ShownTerms agreed_terms(Request request) const;
  std::optional<ShownTerms> proposed_terms(Request request, Moment now) const;
  const std::set<Request>& with_proposals() const { return with_proposals_; }
  // The further requests that end with these, as no one whom they name is left; and the last name.
  std::map<Request, std::string> ending_with(std::span<const Request> leaving) const;
  // The same for requests whose partners on other hosts have gone.
  std::map<Request, std::string> left_by_other_hosts() const;
  // Agrees to all that those whom it names have requested or proposed by now.
  std::vector<Change> agree_again(Request request, Moment now);
  // Nothing while this host is out of sync with the fleet.
  std::vector<Change> set_other_hosts(std::optional<OtherHosts> others, Moment now);
  std::span<const std::string> hosts_without_consent() const;
  std::map<Request, Amendment> take_amendments() { return std::exchange(amendments_, {}); }

  // Cheap when nothing is due. Call it by next_due(), and whenever the wall clock may have jumped.
  Due take_due(Moment now);
  std::optional<Uptime> next_due() const;
  bool follows_wall_clock() const { return !within_hours_.empty(); }

  SavedActivations save() const { return with_terms(engine_.snapshot()); }
  SavedActivations save(std::span<const SessionId> sessions) const {
    return with_terms(engine_.snapshot(sessions));
  }
  const Snapshot::Session* find_session(SessionId session) const;
  std::vector<SessionId> take_regrouped() { return engine_.take_regrouped(); }
  // As Engine::restore. What fell due meanwhile is left to take_due(). `affected` is given the
  // sessions with a request that it has ended, activated or made to wait.
  std::vector<Rejected> restore(SavedActivations saved, Moment now,
                                std::set<SessionId>* affected = nullptr);

 private:
  SavedActivations with_terms(Snapshot snapshot) const;
  std::optional<Objection> judge_max_holders(SessionId session, RoleId role) const;
  std::optional<Objection> judge_fleet_role(RoleId role) const;
  std::string reason_of(Request request, const ActivationOptions& options, Moment now) const;
  // By request: the names to strike from it.
  using Strikes = std::map<Request, std::set<std::string>>;

  std::optional<Objection> judge_names(SessionId session, std::span<const RoleId> roles,
                                       const ActivationOptions& options,
                                       const std::function<hint::Context()>& context) const;
  KnownRequest known(Request request) const;
  bool can_be_partners(Request request, const KnownRequest& other) const;
  std::vector<KnownRequest> naming(Request request) const;
  std::map<Request, std::string> find_strikes(std::set<std::string> users,
                                              std::set<Request> leaving, Strikes& strikes) const;
  std::set<std::string> all_named_users() const;
  std::vector<Change> drop_and_strike(std::span<const Request> requests,
                                      std::set<std::string> users, Moment now);
  void amend(Request request, Agreement agreement, std::vector<Change>& changes);
  void agree_to_first_request(Request request, Version version, std::vector<Change>& changes);
  void agree_in_all_logins(Request agreed, std::vector<Change>& changes);
  std::optional<Objection> judge_attending(Request request, const ActivationOptions& options) const;
  void add_asker(Request request, const ActivationOptions& options, Moment now);
  void accept_proposals(std::vector<Change>& changes, Moment now);
  void finish_step(std::vector<Change>& changes, Moment now);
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
  std::set<Request> with_names_;
  std::set<Request> with_proposals_;
  std::map<Request, Amendment> amendments_;
  std::optional<OtherHosts> other_hosts_;
  std::multimap<std::string, size_t> remote_by_user_;  // indexes into other_hosts_->requests
  std::multimap<std::string, size_t> remote_by_name_;
};

}  // namespace rbac
