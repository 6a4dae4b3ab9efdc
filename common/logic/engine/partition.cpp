#include "common/logic/engine/partition.h"

#include <algorithm>
#include <set>

namespace rbac {
namespace {

constexpr int64_t kLargestPool = 1024;  // bounds the depth of recursion

// Adds the members of this many teams of one shape to the pool.
void add_members(MaskCounts& pool, const Shape& shape, int64_t teams) {
  for (const RoleMask member : shape) pool[member] += teams;
}

// A quick test by counting: false proves that the pool cannot be divided into teams. Equal masks
// never share a team and no team has more than `at_least` members, which gives the fewest teams
// that the roles must fill.
template <typename Counts>
bool could_partition(const ConstraintRule& rule, const Counts& pool) {
  RoleCounts supply;
  int64_t holders = 0;
  int64_t teams = 0;
  for (const auto& [mask, count] : pool) {
    supply.add(mask, count);
    holders += count;
    teams = std::max(teams, count);
  }
  return supply.could_fill(rule,
                           std::max(teams, (holders + rule.at_least() - 1) / rule.at_least()));
}

// Pairs off holders of three masks, each with one of another mask. There is at most one way.
bool pair_off(const std::array<RoleMask, 3>& masks, const std::array<int64_t, 3>& counts,
              ShapeCounts& teams) {
  const int64_t holders = counts[0] + counts[1] + counts[2];
  if (holders % 2 != 0 || std::ranges::max(counts) > holders / 2) return false;
  teams[{masks[0], masks[1]}] = holders / 2 - counts[2];
  teams[{masks[0], masks[2]}] = holders / 2 - counts[1];
  teams[{masks[1], masks[2]}] = holders / 2 - counts[0];
  return true;
}

// Divides the pool when all three roles are needed. Call a holder of one role a single, and of two
// a double. A team is then three singles (a trio), a single with the opposite double, or two
// different doubles. The number of trios fixes the rest, so take the possible number nearest to
// `trios`.
bool partition_three_of_three(MaskCounts& pool, int64_t trios, ShapeCounts& teams) {
  const std::array<int64_t, 3> singles{pool[4], pool[2], pool[1]};
  std::array<int64_t, 3> spare{pool[3] - pool[4], pool[5] - pool[2], pool[6] - pool[1]};
  const int64_t all_spare = spare[0] + spare[1] + spare[2];
  int64_t fewest =
      std::max({int64_t{0}, -std::ranges::min(spare), 2 * std::ranges::max(spare) - all_spare});
  int64_t most = std::ranges::min(singles);
  if ((all_spare + fewest) % 2 != 0) ++fewest;
  if ((all_spare + most) % 2 != 0) --most;
  if (fewest > most) return false;
  trios = std::clamp(trios, fewest, most);
  if ((all_spare + trios) % 2 != 0) ++trios;

  teams[{1, 2, 4}] = trios;
  teams[{3, 4}] = singles[0] - trios;
  teams[{2, 5}] = singles[1] - trios;
  teams[{1, 6}] = singles[2] - trios;
  for (int64_t& doubles : spare) doubles += trios;
  return pair_off({3, 5, 6}, spare, teams);
}

// Divides the pool without a search, for a constraint of two or three roles.
bool partition_by_arithmetic(const ConstraintRule& rule, MaskCounts& pool,
                             const ShapeCounts& existing, ShapeCounts& teams) {
  if (rule.at_least() == 2) return pair_off({1, 2, 4}, {pool[1], pool[2], pool[4]}, teams);
  const auto trios = existing.find({1, 2, 4});
  return partition_three_of_three(pool, trios == existing.end() ? 0 : trios->second, teams);
}

// Backtracks over the teams that one holder of the commonest mask could be in.
class PartitionSearch {
 public:
  PartitionSearch(const ConstraintRule& rule, const MaskCounts& pool, WorkBudget& budget,
                  ShapeCounts& teams)
      : rule_(rule), pool_(pool.begin(), pool.end()), budget_(budget), teams_(teams) {
    std::ranges::stable_sort(pool_, std::greater<>(), &Pool::value_type::second);
  }

  // Puts everyone left in the pool into teams, or returns false.
  bool place_all() {
    const auto first = std::ranges::max_element(pool_, {}, &Pool::value_type::second);
    if (first == pool_.end() || first->second == 0) return true;
    if (!budget_.spend(2 * pool_.size() + 16)) return false;
    if (!could_partition(rule_, pool_) || dead_ends_.contains(pool_)) return false;
    Shape team{first->first};
    --first->second;
    const bool placed = fill(team, first->first, 0);
    ++first->second;
    if (!placed) dead_ends_.insert(pool_);
    return placed;
  }

 private:
  using Pool = std::vector<std::pair<RoleMask, int64_t>>;

  // Completes `team` with masks from index `from` on, and then places the rest of the pool.
  // `together` is the roles that the team has so far.
  bool fill(Shape& team, RoleMask together, size_t from) {
    if (rule_.enough(together)) {
      if (!rule_.is_team(team) || !place_all()) return false;
      std::ranges::sort(team);
      ++teams_[team];
      return true;
    }
    for (size_t i = from; i < pool_.size() && budget_.spend(1); ++i) {
      auto& [mask, count] = pool_[i];
      if (count == 0 || (mask & ~together) == 0 || (together & ~mask) == 0) continue;
      team.push_back(mask);
      --count;
      if (fill(team, together | mask, i + 1)) return true;
      ++count;
      team.pop_back();
    }
    return false;
  }

  const ConstraintRule& rule_;
  Pool pool_;
  WorkBudget& budget_;
  ShapeCounts& teams_;
  std::set<Pool> dead_ends_;
};

// Divides the whole pool into teams by search, within the work limit.
Answer partition(const ConstraintRule& rule, const MaskCounts& pool, WorkBudget& budget,
                 ShapeCounts& teams) {
  int64_t holders = 0;
  for (const auto& [mask, count] : pool) holders += count;
  if (!budget.spend(4 * pool.size() + 8) || holders > kLargestPool) return Answer::kUnknown;
  if (PartitionSearch(rule, pool, budget, teams).place_all()) return Answer::kYes;
  return budget.exhausted() ? Answer::kUnknown : Answer::kNo;
}

// Tries to divide the pool after breaking up exactly `more` existing teams, chosen in every way
// from the shapes from `next` on.
bool partition_with(const ConstraintRule& rule, const MaskCounts& pool,
                    ShapeCounts::const_iterator next, ShapeCounts::const_iterator end, int more,
                    WorkBudget& budget, ShapeCounts& change) {
  if (more == 0) return partition(rule, pool, budget, change) == Answer::kYes;
  for (; next != end && budget.spend(4 * pool.size()); ++next) {
    MaskCounts wider = pool;
    for (int taken = 1; taken <= more && taken <= next->second; ++taken) {
      add_members(wider, next->first, 1);
      if (partition_with(rule, wider, std::next(next), end, more - taken, budget, change)) {
        change[next->first] -= taken;
        return true;
      }
    }
  }
  return false;
}

}  // namespace

void RoleCounts::add(RoleMask mask, int64_t holders) {
  for (; mask != 0; mask &= mask - 1) holders_[std::countr_zero(mask)] += holders;
}

bool RoleCounts::could_fill(const ConstraintRule& rule, int64_t teams) const {
  int64_t usable = 0;
  for (uint32_t role = 0; role < rule.size(); ++role) usable += std::min(holders_[role], teams);
  return usable >= teams * rule.at_least();
}

// partition_three_of_three() has lower and upper bounds on the number of trios. Each set of weights
// here says that one lower bound is at most one upper bound.
std::span<const MaskWeights> three_role_weights() {
  static const std::vector<MaskWeights> kAllWeights = [] {
    std::vector<MaskWeights> all_weights;
    for (const RoleMask upper : {1, 2, 4}) {
      for (const RoleMask lower : {1, 2, 4}) {
        MaskWeights singles{};
        singles[lower] = -1;
        singles[7 - lower] = 1;
        ++singles[upper];
        if (upper != lower) all_weights.push_back(singles);
        MaskWeights doubles{0, -1, -1, 1, -1, 1, 1, 0};
        doubles[lower] = 1;
        doubles[7 - lower] = -1;
        ++doubles[upper];
        all_weights.push_back(doubles);
      }
    }
    return all_weights;
  }();
  return kAllWeights;
}

Answer regroup(const ConstraintRule& rule, const MaskCounts& unplaced, const ShapeCounts& existing,
               WorkBudget& budget, ShapeCounts& change) {
  change.clear();
  MaskCounts everyone = unplaced;
  for (const auto& [shape, teams] : existing) add_members(everyone, shape, teams);

  if (rule.size() <= 3 && rule.only_counts()) {
    if (!partition_by_arithmetic(rule, everyone, existing, change)) return Answer::kNo;
  } else {
    budget.spend(8 * existing.size());
    if (!could_partition(rule, everyone)) return Answer::kNo;
    // Disturb few teams if possible. Failing that, divide everyone anew.
    for (int broken = 0; broken <= 3; ++broken) {
      if (partition_with(rule, unplaced, existing.begin(), existing.end(), broken, budget,
                         change)) {
        return Answer::kYes;
      }
    }
    const Answer answer = partition(rule, everyone, budget, change);
    if (answer != Answer::kYes) return answer;
  }
  for (const auto& [shape, teams] : existing) change[shape] -= teams;
  return Answer::kYes;
}

}  // namespace rbac
