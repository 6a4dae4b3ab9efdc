// Which requests are refused.

#include <algorithm>

#include "common/logic/engine/engine_impl.h"

namespace rbac {
namespace {

constexpr size_t kSessionsNamedPerRole = 8;

RoleMask mask_of(const Policy& policy, RoleId role, ConstraintId constraint) {
  const auto all = policy.contributions(role);
  const auto found = std::ranges::lower_bound(all, constraint, {}, &Contribution::constraint);
  return found != all.end() && found->constraint == constraint ? found->mask : 0;
}

template <typename Predicate>
std::vector<RoleId> roles_where(std::span<const RoleId> roles, Predicate at_fault) {
  std::set<RoleId> out;
  for (const RoleId role : roles) {
    if (at_fault(role)) out.insert(role);
  }
  return {out.begin(), out.end()};
}

bool can_refuse(const Constraint& constraint) {
  return constraint.kind == Kind::kDsd ||
         (constraint.per == Per::kSession && constraint.held == Held::kAlone);
}

}  // namespace

std::optional<Refusal> judge_eligibility(const Policy& policy, std::span<const RoleId> roles,
                                         const Eligibility& eligibility) {
  std::vector<RoleId> at_fault = roles_where(roles, [&](RoleId role) {
    const auto reaches_it = [&](RoleId assigned) { return policy.reaches(assigned, role); };
    const auto may_be = [&](const Doubt& doubt) { return doubt.role == role && !doubt.constraint; };
    return std::ranges::none_of(eligibility.assigned, reaches_it) &&
           std::ranges::none_of(eligibility.doubts, may_be);
  });
  if (!at_fault.empty()) return Refusal{.roles = std::move(at_fault)};

  for (const ConstraintId id : eligibility.broken) {
    std::vector<RoleId> barred = roles_where(roles, [&](RoleId role) {
      return std::ranges::any_of(policy.constraint(id).roles,
                                 [&](RoleId member) { return policy.reaches(role, member); });
    });
    if (barred.empty()) continue;
    const bool undecided = std::ranges::count(eligibility.undecided, id) != 0;
    return Refusal{undecided ? Refusal::Cause::kUndecided : Refusal::Cause::kStatic, id,
                   std::move(barred)};
  }
  for (const Doubt& doubt : eligibility.doubts) {
    if (std::ranges::count(roles, doubt.role) != 0)
      return Refusal{
          Refusal::Cause::kUnconfirmed, doubt.constraint, {doubt.role}, {}, {}, 0, doubt};
  }
  return std::nullopt;
}

// The session's requests that count towards the constraint. Under `per = "user"`, also a few for
// each role from the user's other sessions.
std::vector<Request> Engine::Impl::requested(SessionId session, Per per,
                                             ConstraintId constraint) const {
  std::vector<Request> out;
  const Session& own = sessions.at(session);
  for (const Entry& entry : own.entries) {
    if (mask_of(*policy, entry.role, constraint) != 0) out.push_back({session, entry.role});
  }
  if (per == Per::kSession) return out;
  const bool everywhere = policy->constraint(constraint).across == Across::kFleet;
  const auto& all = own.user->requests;
  for (auto next = all.begin(); next != all.end();) {
    const RoleId role = next->first;
    const auto end = all.lower_bound({role + 1, 0});
    if (mask_of(*policy, role, constraint) != 0) {
      for (size_t named = 0; next != end && named < kSessionsNamedPerRole; ++next) {
        if (!everywhere && sessions.at(next->second).host != own.host) continue;
        ++named;
        if (next->second != session) out.push_back({next->second, role});
      }
    }
    next = end;
  }
  return out;
}

std::optional<Refusal> Engine::Impl::judge(SessionId session, std::span<const RoleId> roles,
                                           Kind kind) const {
  std::map<ConstraintId, RoleMask> asked;
  for (const RoleId role : roles) {
    for (const auto& [id, mask] : policy->contributions(role)) {
      const Constraint& constraint = policy->constraint(id);
      if (scope == Scope::kFleet && !policy->is_shared(id)) continue;
      if (constraint.kind == kind && can_refuse(constraint)) asked[id] |= mask;
    }
  }
  for (const auto& entry : asked) {
    const ConstraintId id = entry.first;
    const ConstraintRule rule(policy->constraint(id));
    std::vector<Request> earlier = requested(session, policy->constraint(id).per, id);
    RoleMask mask = entry.second;
    for (const Request& request : earlier) mask |= mask_of(*policy, request.role, id);
    if (kind == Kind::kDsd ? rule.separates(mask) : rule.holds_alone(mask)) continue;

    Refusal refusal{.constraint = id};
    refusal.roles =
        roles_where(roles, [&](RoleId role) { return mask_of(*policy, role, id) != 0; });
    if (kind == Kind::kDsd) {
      refusal.cause = Refusal::Cause::kSeparation;
      // Dropping what adds nothing to the request itself would not help.
      std::erase_if(earlier, [&](const Request& request) {
        return (mask_of(*policy, request.role, id) & ~entry.second) == 0;
      });
      if (rule.separates(entry.second)) refusal.conflicting = std::move(earlier);
    } else {
      refusal.cause = Refusal::Cause::kIncomplete;
      refusal.missing = policy->roles_in(id, ~mask);
      refusal.still_needed = rule.at_least() - count_roles(mask);
    }
    return refusal;
  }
  return std::nullopt;
}

std::optional<Refusal> Engine::judge(SessionId session, std::span<const RoleId> roles,
                                     const Eligibility& eligibility) const {
  if (impl_->scope == Scope::kFleet) return impl_->judge(session, roles, Kind::kDsd);
  if (auto refusal = judge_eligibility(policy(), roles, eligibility)) return refusal;
  if (auto refusal = impl_->judge(session, roles, Kind::kDsd)) return refusal;
  return impl_->judge(session, roles, Kind::kDcd);
}

}  // namespace rbac
