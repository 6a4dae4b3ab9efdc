#include "daemon/notices/partner_calls.h"

#include <algorithm>

#include "common/io/protocol/message.h"
#include "common/logic/engine/explain.h"
#include "common/logic/terms/hint_context.h"
#include "daemon/base/clock.h"
#include "daemon/roles/fleet_roles.h"
#include "daemon/roles/wording.h"

namespace rbac::daemon {
namespace {

constexpr size_t kMostCalls = 5;
constexpr size_t kMostRequestsTried = 256;

bool counts_towards(const Policy& policy, RoleId role, ConstraintId id) {
  const auto contributions = policy.contributions(role);
  return std::ranges::find(contributions, id, &Contribution::constraint) != contributions.end();
}

// One who already has a role of the constraint in a team, or this role requested, adds nothing.
bool is_taken(const LiveRoles& live_roles, const Session& candidate, ConstraintId id, RoleId role) {
  const Constraint& constraint = live_roles.policy().constraint(id);
  for (const SessionId session : live_roles.sessions().of_user(candidate.uid)) {
    if (constraint.per == Per::kSession && session != candidate.id) continue;
    for (const Request request : live_roles.activations().requests_of(session)) {
      if (!counts_towards(live_roles.policy(), request.role, id)) continue;
      const bool in_a_team =
          constraint.held == Held::kInTeams && live_roles.engine().state(request) == State::kActive;
      if (in_a_team || live_roles.policy().reaches(request.role, role)) return true;
    }
  }
  if (constraint.per == Per::kSession || constraint.across == Across::kHost) return false;
  return std::ranges::any_of(requests_elsewhere(live_roles), [&](const fleet::Entry* entry) {
    return entry->name.user == candidate.user &&
           counts_towards(live_roles.policy(), *live_roles.policy().find_role(entry->name.role),
                          id);
  });
}

// For one whose request names the waiting user, but has not agreed to this.
std::optional<PartnerCall> find_call_to_agree(const LiveRoles& live_roles,
                                              const WaitingRequest& wait,
                                              const Session& candidate) {
  const Policy& policy = live_roles.policy();
  const auto role = policy.find_role(wait.name.role);
  for (const Request request : live_roles.activations().requests_of(candidate.id)) {
    const Consent* consent = live_roles.engine().agreement(request).consent_to(wait.name.user);
    if (consent == nullptr || consent->agreed.empty() || consent->covers(wait.version) || !role ||
        !policy.can_be_partners(request.role, *role, wait.name.host == live_roles.host())) {
      continue;
    }
    const auto contributions = policy.contributions(*role);
    const auto shared = std::ranges::find_if(contributions, [&](const Contribution& to) {
      return policy.constraint(to.constraint).takes_partners() &&
             counts_towards(policy, request.role, to.constraint);
    });
    return PartnerCall{wait.name.user,
                       wait.name.role,
                       wait.reason,
                       policy.constraint(shared->constraint).name,
                       how_to_agree(live_roles, request),
                       wait.name.host,
                       /*asks_again=*/true};
  }
  return std::nullopt;
}

// Under `jointly` one helper can serve many, but one who names his partners must name her too.
std::optional<std::string> how_to_name_too(const LiveRoles& live_roles, const WaitingRequest& wait,
                                           const Shortfall& shortfall, const Session& candidate) {
  const Policy& policy = live_roles.policy();
  if (policy.constraint(shortfall.constraint).held != Held::kJointly) return std::nullopt;
  for (const Request request : live_roles.activations().requests_of(candidate.id)) {
    std::vector<std::string> names = live_roles.activations().names_of(request);
    const auto is_brought = [&](RoleId role) { return policy.reaches(request.role, role); };
    if (names.empty() || std::ranges::count(names, wait.name.user) != 0 ||
        std::ranges::none_of(shortfall.missing, is_brought)) {
      continue;
    }
    names.push_back(wait.name.user);
    return hint::agree(policy.role(request.role).name, names);
  }
  return std::nullopt;
}

}  // namespace

std::string PartnerCall::message() const {
  if (asks_again) {
    return user + (host.empty() ? "" : ", on " + host + ",") + " asks for more of " + role +
           " than you agreed to" + (reason.empty() ? "" : "\nTheir reason: " + reason) +
           "\nTo see it and agree, press y if you are attending, or else run: " + command;
  }
  return user + (host.empty() ? "" : ", on " + host + ",") + " is waiting for a partner to use " +
         role + " (constraint " + constraint + ")" +
         (reason.empty() ? "" : "\nTheir reason: " + reason) + "\nTo join them, run: " + command;
}

Json PartnerCall::to_json() const {
  Json json{{"user", user},       {"role", role},
            {"reason", reason},   {"constraint", constraint},
            {"command", command}, {"message", message()}};
  if (!host.empty()) json["host"] = host;
  return json;
}

std::optional<WaitingRequest> find_waiting(const LiveRoles& live_roles, const fleet::Name& name) {
  if (name.host == live_roles.host()) {
    const auto role = live_roles.policy().find_role(name.role);
    const State state = role ? live_roles.engine().state({name.session, *role}) : State::kAbsent;
    if (state == State::kAbsent) return std::nullopt;
    const Request request{name.session, *role};
    const auto proposal = live_roles.activations().proposed_terms(request, now());
    if (state == State::kActive && !proposal) return std::nullopt;
    const Agreement& agreement = live_roles.engine().agreement(request);
    return WaitingRequest{
        name, proposal ? proposal->reason : live_roles.activations().term(request).reason,
        live_roles.shortfalls(request), agreement.with,
        proposal ? proposal->version : agreement.version};
  }
  const fleet::ViewPtr& roster = live_roles.fleet_status().agreed;
  const fleet::Entry* entry = roster ? roster->find(name) : nullptr;
  if (entry == nullptr || (entry->active && !entry->proposal)) return std::nullopt;
  const ShownTerms terms = entry->proposal.value_or(entry->terms());
  return WaitingRequest{name, terms.reason, roster->shortfalls(name), entry->agreement.with,
                        terms.version};
}

std::optional<PartnerCall> find_call(const LiveRoles& live_roles, const WaitingRequest& wait,
                                     const Session& candidate, const Eligibility& eligibility) {
  const Policy& policy = live_roles.policy();
  if (wait.name.user == candidate.user) return std::nullopt;
  if (!wait.with.empty() && std::ranges::count(wait.with, candidate.user, &Consent::user) == 0)
    return std::nullopt;
  if (auto call = find_call_to_agree(live_roles, wait, candidate)) return call;
  hint::Waiting waiting{wait.name.user, wait.name.role, wait.reason};
  for (const Consent& consent : wait.with) waiting.others.push_back(consent.user);
  for (const Shortfall& shortfall : wait.shortfalls) {
    const Constraint& constraint = policy.constraint(shortfall.constraint);
    if (constraint.held == Held::kAlone || shortfall.still_needed == 0 ||
        (constraint.across == Across::kHost && wait.name.host != live_roles.host()))
      continue;
    if (auto command = how_to_name_too(live_roles, wait, shortfall, candidate))
      return PartnerCall{wait.name.user,  wait.name.role,      wait.reason,
                         constraint.name, std::move(*command), wait.name.host};
    const hint::Context context =
        context_in(live_roles.activations(), candidate.id, now(), eligibility);
    for (const RoleId role : shortfall.missing) {
      const auto roles = hint::complete(policy, {&role, 1}, context);
      if (!roles || live_roles.engine().judge(candidate.id, *roles, eligibility) ||
          is_taken(live_roles, candidate, shortfall.constraint, role) ||
          predict_fleet_refusal(live_roles, candidate.id, *roles)) {
        continue;
      }
      return PartnerCall{wait.name.user,
                         wait.name.role,
                         wait.reason,
                         constraint.name,
                         hint_to_join(policy, *roles, shortfall, waiting, context, candidate.user),
                         wait.name.host,
                         false};
    }
  }
  return std::nullopt;
}

std::vector<PartnerCall> calls_for(const LiveRoles& live_roles, const Session& candidate,
                                   const Eligibility& eligibility) {
  std::vector<PartnerCall> calls;
  if (eligibility.assigned.empty()) return calls;
  size_t tried = 0;
  // False once enough have been tried.
  const auto consider = [&](const fleet::Name& name) {
    const auto wait = find_waiting(live_roles, name);
    auto call = wait ? find_call(live_roles, *wait, candidate, eligibility) : std::nullopt;
    const auto repeats = [&](const PartnerCall& other) {
      return other.user == call->user && other.role == call->role;
    };
    if (call && std::ranges::none_of(calls, repeats)) calls.push_back(std::move(*call));
    return ++tried < kMostRequestsTried && calls.size() < kMostCalls;
  };
  for (const auto& [age, waiting] : live_roles.activations().waiting()) {
    if (!consider(live_roles.fleet_name(waiting))) return calls;
  }
  for (const Request request : live_roles.activations().with_proposals()) {
    if (!consider(live_roles.fleet_name(request))) return calls;
  }
  for (const fleet::Entry* entry : requests_elsewhere(live_roles)) {
    if ((!entry->active || entry->proposal) && !consider(entry->name)) break;
  }
  return calls;
}

}  // namespace rbac::daemon
