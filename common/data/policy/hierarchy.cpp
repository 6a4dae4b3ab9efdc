#include "common/data/policy/hierarchy.h"

#include <algorithm>
#include <utility>

namespace rbac {
namespace {

struct Walk {
  std::vector<RoleId> juniors_first;
  std::vector<RoleId> cycle;
};

// Depth first, on a stack of our own: a chain of roles may be thousands deep.
Walk walk(const std::vector<Role>& roles) {
  enum class Visit : uint8_t { kNotYet, kOnPath, kDone };
  std::vector<Visit> visits(roles.size(), Visit::kNotYet);
  std::vector<size_t> juniors_seen(roles.size());
  std::vector<RoleId> path;
  Walk found;
  for (RoleId root = 0; root < roles.size(); ++root) {
    if (visits[root] == Visit::kNotYet) path.push_back(root);
    while (!path.empty()) {
      const RoleId id = path.back();
      visits[id] = Visit::kOnPath;
      if (juniors_seen[id] == roles[id].inherits.size()) {
        visits[id] = Visit::kDone;
        found.juniors_first.push_back(id);
        path.pop_back();
        continue;
      }
      const RoleId junior = roles[id].inherits[juniors_seen[id]++];
      if (visits[junior] == Visit::kOnPath) {
        found.cycle.assign(std::ranges::find(path, junior), path.end());
        return found;
      }
      if (visits[junior] == Visit::kNotYet) path.push_back(junior);
    }
  }
  return found;
}

class Closure {
 public:
  Closure(const Definitions& definitions, HierarchyLimits limits)
      : definitions_(definitions),
        limits_(limits),
        reached_from_(definitions.roles.size(), UINT32_MAX),
        named_in_(definitions.roles.size()),
        masks_(definitions.constraints.size()) {
    for (ConstraintId id = 0; id < definitions.constraints.size(); ++id) {
      RoleMask bit = 1;
      for (const RoleId member : definitions.constraints[id].roles) {
        named_in_[member].push_back({id, bit});
        bit <<= 1;
      }
    }
    hierarchy_.with_juniors.resize(definitions.roles.size());
    hierarchy_.contributions.resize(definitions.roles.size());
  }

  Result<Hierarchy, RoleId> close() && {
    for (const RoleId id : walk(definitions_.roles).juniors_first) {
      add_juniors(id);
      add_contributions(id);
      if (bytes_ > limits_.bytes || steps_ > limits_.steps) return id;
    }
    return std::move(hierarchy_);
  }

 private:
  // Computes the role's with_juniors. The junior with the longest list goes first: the juniors in
  // that list are then skipped, and the list needs no sorting.
  void add_juniors(RoleId id) {
    auto& with_juniors = hierarchy_.with_juniors;
    std::vector<RoleId> juniors = definitions_.roles[id].inherits;
    std::ranges::sort(juniors, std::greater<>(),
                      [&](RoleId role) { return with_juniors[role].size(); });
    std::vector<RoleId> found;
    for (const RoleId junior : juniors) {
      if (reached_from_[junior] == id) continue;
      steps_ += with_juniors[junior].size();
      if (steps_ > limits_.steps) return;
      for (const RoleId reached : with_juniors[junior]) {
        if (std::exchange(reached_from_[reached], id) != id) found.push_back(reached);
      }
    }
    found.push_back(id);
    const auto unsorted = std::ranges::is_sorted_until(found);
    std::sort(unsorted, found.end());
    with_juniors[id].resize(found.size());
    std::merge(found.begin(), unsorted, unsorted, found.end(), with_juniors[id].begin());
    bytes_ += found.size() * sizeof(RoleId);
  }

  void add_contributions(RoleId id) {
    std::vector<ConstraintId> counted;
    for (const RoleId reached : hierarchy_.with_juniors[id]) {
      steps_ += named_in_[reached].size();
      for (const Contribution& entry : named_in_[reached]) {
        if (reached != id && !definitions_.constraints[entry.constraint].hierarchy) continue;
        if (masks_[entry.constraint] == 0) counted.push_back(entry.constraint);
        masks_[entry.constraint] |= entry.mask;
      }
    }
    std::ranges::sort(counted);
    auto& contributions = hierarchy_.contributions[id];
    contributions.reserve(counted.size());
    for (const ConstraintId constraint : counted) {
      contributions.push_back({constraint, std::exchange(masks_[constraint], 0)});
    }
    bytes_ += counted.size() * sizeof(Contribution);
  }

  const Definitions& definitions_;
  HierarchyLimits limits_;
  std::vector<RoleId> reached_from_;  // the last role that was found to inherit this one
  std::vector<std::vector<Contribution>> named_in_;
  std::vector<RoleMask> masks_;  // all zero between roles
  Hierarchy hierarchy_;
  size_t bytes_ = 0;
  size_t steps_ = 0;
};

}  // namespace

std::vector<RoleId> find_cycle(const std::vector<Role>& roles) {
  return walk(roles).cycle;
}

Result<Hierarchy, RoleId> close_hierarchy(const Definitions& definitions, HierarchyLimits limits) {
  return Closure(definitions, limits).close();
}

}  // namespace rbac
