#include "daemon/notices/partner_calls.h"

#include <algorithm>

#include "common/io/protocol/message.h"
#include "common/logic/terms/hint_context.h"
#include "daemon/base/clock.h"
#include "daemon/roles/fleet_roles.h"

namespace rbac::daemon {
namespace {

constexpr size_t kMostCalls = 5;
constexpr size_t kMostRequestsTried = 256;

bool counts_towards(const Policy& policy, RoleId role, ConstraintId id) {
  const auto contributions = policy.contributions(role);
  return std::ranges::find(contributions, id, &Contribution::constraint) != contributions.end();
}

// One who already has a role of the constraint in a team, or this role requested, adds nothing.
bool is_taken(const Tracker& tracker, const Session& helper, ConstraintId id, RoleId role) {
  const Constraint& constraint = tracker.policy().constraint(id);
  for (const SessionId session : tracker.sessions().of_user(helper.uid)) {
    if (constraint.per == Per::kSession && session != helper.id) continue;
    for (const Request request : tracker.activations().requests_of(session)) {
      if (!counts_towards(tracker.policy(), request.role, id)) continue;
      const bool in_a_team =
          constraint.held == Held::kInTeams && tracker.engine().state(request) == State::kActive;
      if (in_a_team || tracker.policy().reaches(request.role, role)) return true;
    }
  }
  if (constraint.per == Per::kSession || constraint.across == Across::kHost) return false;
  return std::ranges::any_of(requests_elsewhere(tracker), [&](const fleet::Entry* entry) {
    return entry->name.user == helper.user &&
           counts_towards(tracker.policy(), *tracker.policy().find_role(entry->name.role), id);
  });
}

}  // namespace

std::string PartnerCall::message() const {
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

std::optional<Wait> find_wait(const Tracker& tracker, const fleet::Name& name) {
  if (name.host == tracker.host()) {
    const auto role = tracker.policy().find_role(name.role);
    if (!role || tracker.engine().state({name.session, *role}) != State::kWaiting)
      return std::nullopt;
    return Wait{name, tracker.activations().lease({name.session, *role}).reason,
                tracker.shortfalls({name.session, *role})};
  }
  const fleet::ViewPtr& roster = tracker.fleet_word().agreed;
  const fleet::Entry* entry = roster ? roster->find(name) : nullptr;
  if (entry == nullptr || entry->active) return std::nullopt;
  return Wait{name, entry->reason, roster->shortfalls(name)};
}

std::optional<PartnerCall> find_call(const Tracker& tracker, const Wait& wait,
                                     const Session& helper, const Standing& standing) {
  const Policy& policy = tracker.policy();
  if (wait.name.user == helper.user) return std::nullopt;
  for (const Shortfall& shortfall : wait.shortfalls) {
    const Constraint& constraint = policy.constraint(shortfall.constraint);
    if (constraint.held == Held::kAlone || shortfall.still_needed == 0 ||
        (constraint.across == Across::kHost && wait.name.host != tracker.host()))
      continue;
    const hint::Context context = context_in(tracker.activations(), helper.id, now(), standing);
    for (const RoleId role : shortfall.missing) {
      const auto roles = hint::complete(policy, {&role, 1}, context);
      if (!roles || tracker.engine().judge(helper.id, *roles, standing) ||
          is_taken(tracker, helper, shortfall.constraint, role) ||
          foresee_fleet(tracker, helper.id, *roles)) {
        continue;
      }
      return PartnerCall{
          wait.name.user,
          wait.name.role,
          wait.reason,
          constraint.name,
          hint::join(policy, *roles, {wait.name.user, wait.name.role, wait.reason}, context),
          wait.name.host};
    }
  }
  return std::nullopt;
}

std::vector<PartnerCall> calls_for(const Tracker& tracker, const Session& helper,
                                   const Standing& standing) {
  std::vector<PartnerCall> calls;
  if (standing.assigned.empty()) return calls;
  size_t tried = 0;
  // False once enough have been tried.
  const auto consider = [&](const fleet::Name& name) {
    const auto wait = find_wait(tracker, name);
    auto call = wait ? find_call(tracker, *wait, helper, standing) : std::nullopt;
    const auto repeats = [&](const PartnerCall& other) {
      return other.user == call->user && other.role == call->role;
    };
    if (call && std::ranges::none_of(calls, repeats)) calls.push_back(std::move(*call));
    return ++tried < kMostRequestsTried && calls.size() < kMostCalls;
  };
  for (const auto& [age, waiting] : tracker.activations().waiting()) {
    if (!consider(tracker.fleet_name(waiting))) return calls;
  }
  for (const fleet::Entry* entry : requests_elsewhere(tracker)) {
    if (!entry->active && !consider(entry->name)) break;
  }
  return calls;
}

}  // namespace rbac::daemon
