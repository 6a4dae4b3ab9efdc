// Why a request waits, and whom an active one depends on.

#include <algorithm>
#include <functional>

#include "common/logic/engine/acceptance.h"
#include "common/logic/engine/engine_impl.h"

namespace rbac {
namespace {

// Finds which roles the holder still lacks, after counting others who could be its partners without
// making it redundant.
Shortfall shortfall_of(const Policy& policy, const Claim& waiting, const Holder& holder,
                       const std::function<std::string(Request)>& user_of) {
  const DcdState& dcd = *holder.dcd;
  const ConstraintRule& rule = dcd.rule();
  Shortfall shortfall{.constraint = dcd.id()};
  RoleMask others = 0;
  const auto joins = [&](RoleMask mask) {
    const RoleMask have = holder.requested | others;
    if (rule.enough(have) || (mask & ~have) == 0 || rule.enough(others | mask)) return false;
    if ((holder.requested & ~(others | mask)) == 0) return false;
    others |= mask;
    return true;
  };

  for (const auto& [mask, holders] : dcd.joint_holders()) {
    if (waiting.with.empty() && joins(mask)) shortfall.counts_helpers = true;
  }
  if (dcd.held() != Held::kAlone) {
    Claims oldest;
    for (const ClaimClass* claim_class : dcd.waiting) oldest.insert(*claim_class->claims.begin());
    for (const Claim* claim : oldest) {
      if (!accepts(*claim, waiting) || !accepts(waiting, *claim)) continue;
      for (const HolderLink& link : claim->links) {
        if (link.holder->dcd != &dcd || link.holder->in_team) continue;
        if (joins(link.mask))
          shortfall.waiting_users.push_back(user_of(claim->requests.begin()->second));
      }
    }
  }
  const RoleMask have = holder.requested | others;
  if (!rule.enough(have)) {
    shortfall.missing = policy.roles_in(dcd.id(), ~have);
    shortfall.still_needed = rule.at_least() - count_roles(have);
  }
  return shortfall;
}

}  // namespace

std::vector<Shortfall> Engine::shortfalls(Request waiting) const {
  std::vector<Shortfall> out;
  const Impl::Entry* entry = impl_->find(waiting);
  if (entry == nullptr || entry->active() || entry->waits_for_fleet) return out;
  if (entry->waits_for_named) {
    for (const auto& [id, mask] : policy().contributions(waiting.role)) {
      const Constraint& constraint = policy().constraint(id);
      if (constraint.takes_partners() && count_roles(mask) < constraint.at_least)
        out.push_back({id, policy().roles_in(id, ~mask), constraint.at_least - count_roles(mask)});
    }
    return out;
  }
  const auto user_of = [&](Request one) { return impl_->sessions.at(one.session).user->name; };
  for (const auto& [holder, mask] : entry->claim->links) {
    // A claim that adds no role can still lack its holder's partners' consent.
    const bool needs_consent = holder->is_named && holder->dcd->rule().needs_others(holder->active);
    if ((mask & ~holder->active) != 0 || needs_consent)
      out.push_back(shortfall_of(policy(), *entry->claim, *holder, user_of));
  }
  const auto has_enough = [](const Shortfall& shortfall) { return shortfall.still_needed == 0; };
  if (!std::ranges::all_of(out, has_enough)) std::erase_if(out, has_enough);
  return out;
}

std::vector<RoleId> Engine::requested_elsewhere(SessionId session) const {
  std::vector<RoleId> roles;
  const Impl::Session& own = impl_->sessions.at(session);
  const auto& all = own.user->requests;
  for (auto next = all.begin(); next != all.end();) {
    const auto [role, other] = *next++;
    if (other == session || impl_->sessions.at(other).host != own.host) continue;
    roles.push_back(role);
    next = all.lower_bound({role + 1, 0});
  }
  return roles;
}

std::vector<Partnership> Engine::partnerships(Request active) const {
  std::vector<Partnership> out;
  const Impl::Entry* entry = impl_->find(active);
  if (entry == nullptr || entry->claim == nullptr || !entry->active()) return out;
  for (const HolderLink& link : entry->claim->links) {
    const DcdState& dcd = *link.holder->dcd;
    std::vector<const Holder*> holders = dcd.partners(*link.holder);
    if (holders.empty()) holders.push_back(link.holder);
    Partnership partnership{.constraint = dcd.id()};
    for (const Holder* holder : holders) {
      for (const Claim* claim : holder->claims) {
        if (!claim->active || claim == entry->claim) continue;
        partnership.partners.push_back(claim->requests.begin()->second);
      }
    }
    if (!partnership.partners.empty()) out.push_back(std::move(partnership));
  }
  return out;
}

}  // namespace rbac
