#include "daemon/notices/partner_calls.h"

#include <algorithm>

#include "common/base/text.h"
#include "common/protocol/message.h"
#include "daemon/clock.h"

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
  return false;
}

// The waiting user's reason is offered to the partner, if it will do.
std::string reason_option(const Policy& policy, RoleId role, const std::string& reason) {
  if (!object_to_reason(policy, role, "", {})) return "";
  return " --reason " + (object_to_reason(policy, role, reason, {}) ? "TEXT" : shell_word(reason));
}

}  // namespace

std::string PartnerCall::message() const {
  return user + " is waiting for a partner to use " + role + " (constraint " + constraint + ")" +
         (reason.empty() ? "" : "\nTheir reason: " + reason) + "\nTo join them, run: " + command;
}

Json PartnerCall::to_json() const {
  return {{"user", user},       {"role", role},
          {"reason", reason},   {"constraint", constraint},
          {"command", command}, {"message", message()}};
}

std::optional<PartnerCall> find_call(const Tracker& tracker, Request waiting,
                                     std::span<const Shortfall> shortfalls, const Session& helper,
                                     const Standing& standing) {
  const Policy& policy = tracker.policy();
  const Session& waiter = *tracker.sessions().find(waiting.session);
  if (waiter.uid == helper.uid) return std::nullopt;
  for (const Shortfall& shortfall : shortfalls) {
    const Constraint& constraint = policy.constraint(shortfall.constraint);
    if (constraint.held == Held::kAlone || shortfall.still_needed == 0) continue;
    for (const RoleId role : shortfall.missing) {
      if (tracker.engine().judge(helper.id, {&role, 1}, standing) ||
          is_taken(tracker, helper, shortfall.constraint, role) ||
          tracker.activations().judge_availability(helper.id, role, now())) {
        continue;
      }
      const std::string& reason = tracker.activations().lease(waiting).reason;
      return PartnerCall{waiter.user, policy.role(waiting.role).name, reason, constraint.name,
                         "rbac-activate " + shell_word(policy.role(role).name) +
                             reason_option(policy, role, reason)};
    }
  }
  return std::nullopt;
}

std::vector<PartnerCall> calls_for(const Tracker& tracker, const Session& helper,
                                   const Standing& standing) {
  std::vector<PartnerCall> calls;
  if (standing.assigned.empty()) return calls;
  size_t tried = 0;
  for (const auto& [age, waiting] : tracker.activations().waiting()) {
    if (++tried > kMostRequestsTried || calls.size() == kMostCalls) break;
    auto call = find_call(tracker, waiting, tracker.engine().shortfalls(waiting), helper, standing);
    const auto repeats = [&](const PartnerCall& other) {
      return other.user == call->user && other.role == call->role;
    };
    if (call && std::ranges::none_of(calls, repeats)) calls.push_back(std::move(*call));
  }
  return calls;
}

}  // namespace rbac::daemon
