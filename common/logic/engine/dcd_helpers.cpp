// DcdState under `jointly`. Holders that accept anyone are "open". They help each other, so one
// proof serves all with the same mask. A holder that has no such proof needs helpers of its own.

#include <algorithm>

#include "common/logic/engine/acceptance.h"
#include "common/logic/engine/dcd_state.h"

namespace rbac {

// Looks for new helpers for each incomplete mask whose recorded helpers are not all present.
void DcdState::check_jointly(WorkBudget& budget, Verdict& verdict) const {
  std::vector<RoleMask> open;
  for (auto at = counts_.begin(); at != counts_.end();) {
    const RoleMask mask = at->first.first;
    const auto restricted = restricted_counts_.find(mask);
    int64_t count = restricted == restricted_counts_.end() ? 0 : -restricted->second;
    for (; at != counts_.end() && at->first.first == mask; ++at) count += at->second;
    if (count > 0 && !rule_.enough(mask)) open.push_back(mask);
  }
  budget.spend(4 * counts_.size());
  for (const RoleMask mask : open) {
    const auto known = helpers_.find(mask);
    const auto is_held = [&](RoleMask helper) { return std::ranges::binary_search(open, helper); };
    if (known != helpers_.end() && std::ranges::all_of(known->second, is_held)) continue;
    budget.spend(open.size());
    const Answer helped = rule_.find_helpers(mask, open, budget, verdict.helpers[mask]);
    if (helped == Answer::kYes) continue;
    verdict.helpers[mask].clear();
    verdict.without_helpers.push_back(mask);
    if (verdict.legal != Answer::kNo) verdict.legal = helped;
    if (!rule_.enough(verdict.partial_team | mask)) verdict.partial_team |= mask;
  }
  if (has_names()) check_own_helpers(open, budget, verdict);
}

// Judges one by one the holders that the proofs by mask do not cover, or whose own helpers have
// changed. Leaves in `without_helpers` only the masks of users whom no consent can help.
void DcdState::check_own_helpers(const std::vector<RoleMask>& open, WorkBudget& budget,
                                 Verdict& verdict) const {
  Holders to_judge = uncovered(verdict);
  for (Holder* holder : changed_) {
    to_judge.insert(holder);
    to_judge.insert(holder->dependants.begin(), holder->dependants.end());
  }
  std::map<RoleMask, Holder*> open_holders;
  for (const RoleMask mask : open) open_holders[mask] = an_open_holder(mask);
  const std::vector<RoleMask> lacking = std::exchange(verdict.without_helpers, {});
  const bool unsure_of_masks = verdict.legal == Answer::kUnknown;
  verdict.legal = Answer::kYes;
  verdict.partial_team = 0;
  verdict.unhelped.emplace();
  std::set<RoleMask> unnamed;
  for (Holder* holder : to_judge) {
    std::vector<Holder*>& helpers = verdict.own_helpers[holder];
    if (!rule_.needs_others(holder->active)) continue;
    budget.spend(8);
    const bool by_mask =
        !holder->restricted() && !std::ranges::binary_search(lacking, holder->active);
    Answer helped = unsure_of_masks ? Answer::kUnknown : Answer::kNo;
    if (holder->is_named) helped = find_own_helpers(*holder, open_holders, budget, helpers);
    if (helped == Answer::kYes) continue;
    helpers.clear();
    if (by_mask) continue;
    verdict.unhelped->insert(holder);
    if (!holder->is_named) unnamed.insert(holder->active);
    if (holder->restricted() && helped == Answer::kNo && verdict.stuck == nullptr)
      verdict.stuck = holder;
    if (verdict.legal != Answer::kNo) verdict.legal = helped;
    if (!rule_.enough(verdict.partial_team | holder->active))
      verdict.partial_team |= holder->active;
  }
  verdict.without_helpers.assign(unnamed.begin(), unnamed.end());
}

// Finds helpers that accept the holder and that it accepts. It keeps those it had, if it can, and
// otherwise prefers those who name it to the open ones.
Answer DcdState::find_own_helpers(const Holder& holder, const std::map<RoleMask, Holder*>& open,
                                  WorkBudget& budget, std::vector<Holder*>& helpers) const {
  std::map<RoleMask, Holder*> by_mask;
  std::vector<RoleMask> masks;
  const auto offer = [&](Holder* helper) {
    if (by_mask.try_emplace(helper->active, helper).second) masks.push_back(helper->active);
  };
  for (Holder* helper : holder.own_helpers) {
    if (rule_.needs_others(helper->active) && accept_each_other(holder, *helper)) offer(helper);
  }
  const std::vector<Holder*> accepted = accepted_by(holder);
  std::ranges::for_each(accepted, offer);
  for (const auto& [mask, helper] : open) {
    if (!holder.restricted()) offer(helper);
  }
  // A few steps are free, so that people who name just each other are found however busy it is.
  WorkBudget own_budget(std::max<int64_t>(budget.left(), 2'000));
  Shape found;
  const Answer answer = rule_.find_helpers(holder.active, masks, own_budget, found);
  budget.spend(accepted.size() + own_budget.spent());
  for (const RoleMask mask : found) helpers.push_back(by_mask.at(mask));
  return answer;
}

// One that has this mask active now. There must be one.
Holder* DcdState::an_open_holder(RoleMask mask) const {
  const auto fits = [&](const Holder* one) { return one->active == mask && !one->restricted(); };
  for (const auto* by_mask : {&joint_holders_, &with_own_helpers_}) {
    const auto settled = by_mask->find(mask);
    if (settled == by_mask->end()) continue;
    const auto found = std::ranges::find_if(settled->second, fits);
    if (found != settled->second.end()) return *found;
  }
  return *std::ranges::find_if(changed_, fits);
}

// Records the holder's own helpers, and files it under its present mask.
void DcdState::set_own_helpers(Holder& holder, std::vector<Holder*> helpers) {
  const auto sets = [&] {
    return holder.own_helpers.empty() ? &joint_holders_ : &with_own_helpers_;
  };
  if (rule_.needs_others(holder.settled)) (*sets())[holder.settled].erase(&holder);
  for (Holder* helper : holder.own_helpers) helper->dependants.erase(&holder);
  own_helper_count_ += helpers.size() - holder.own_helpers.size();
  holder.own_helpers = std::move(helpers);
  for (Holder* helper : holder.own_helpers) helper->dependants.insert(&holder);
  if (rule_.needs_others(holder.active) && !holder.restricted())
    (*sets())[holder.active].insert(&holder);
}

// Records the new helpers, and forgets those of masks that no open holder has any more.
void DcdState::commit_helpers(const Verdict& verdict) {
  for (const auto& [holder, helpers] : verdict.own_helpers) set_own_helpers(*holder, helpers);
  for (Holder* holder : changed_) {
    if (!verdict.own_helpers.contains(holder)) set_own_helpers(*holder, {});
  }
  for (const auto& [mask, helpers] : verdict.helpers) helpers_[mask] = helpers;
  std::erase_if(first_helper_, [](const auto& entry) {
    return entry.second->active != entry.first || entry.second->restricted();
  });
  for (auto* by_mask : {&joint_holders_, &with_own_helpers_}) {
    std::erase_if(*by_mask, [](const auto& entry) { return entry.second.empty(); });
    for (const auto& [mask, holders] : *by_mask) first_helper_.try_emplace(mask, *holders.begin());
  }
  std::erase_if(helpers_, [&](const auto& entry) {
    return entry.second.empty() || !first_helper_.contains(entry.first);
  });
}

}  // namespace rbac
