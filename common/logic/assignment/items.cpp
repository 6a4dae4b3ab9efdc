#include "common/logic/assignment/items.h"

#include <map>
#include <set>
#include <string_view>

namespace rbac::assignment {
namespace {

// Every item condition has the form "so many groups each have so many items". With both objects and
// operations, a group is an object and its items are operations. Otherwise there is one group. A
// list of items becomes a number: only the listed items are counted, and all are needed.
struct ItemTest {
  using Group = std::map<RoleMask, size_t>;  // how many items exactly these roles have

  bool common = true;
  size_t groups_needed = 1;
  size_t items_needed = 1;
  std::map<Group, size_t> groups;  // with how many are alike

  bool operator()(RoleMask roles) const {
    size_t full = 0;
    for (const auto& [group, alike] : groups) {
      size_t items = 0;
      for (const auto& [owners, count] : group) {
        if (common ? (owners & roles) == roles : (owners & roles) != 0) items += count;
      }
      if (items >= items_needed) full += alike;
      if (full >= groups_needed) return true;
    }
    return false;
  }
};

class Demand {
 public:
  explicit Demand(const std::optional<ItemDemand>& demand) {
    if (!demand) return;
    names_.insert(demand->names.begin(), demand->names.end());
    needed_ = names_.empty() ? demand->count : names_.size();
  }
  bool counts(std::string_view name) const { return names_.empty() || names_.contains(name); }
  size_t needed() const { return needed_; }

 private:
  std::set<std::string_view> names_;
  size_t needed_ = 1;
};

std::map<PermissionId, RoleMask> find_owners(const Policy& policy, const Constraint& constraint) {
  std::map<PermissionId, RoleMask> owners;
  RoleMask bit = 1;
  for (const RoleId& role : constraint.roles) {
    for (const RoleId source :
         constraint.hierarchy ? policy.with_juniors(role) : std::span(&role, 1)) {
      for (const PermissionId id : policy.role(source).permissions) owners[id] |= bit;
    }
    bit <<= 1;
  }
  return owners;
}

ItemTest make_test(const Policy& policy, const Constraint& constraint, const ItemCondition& items) {
  const bool by_object = items.objects && items.operations;
  const Demand of_groups = by_object ? Demand(items.objects) : Demand(std::nullopt);
  const Demand of_items(items.permissions  ? items.permissions
                        : items.operations ? items.operations
                                           : items.objects);

  std::map<std::string_view, std::map<std::string_view, RoleMask>> table;
  for (const auto& [id, owners] : find_owners(policy, constraint)) {
    const std::string_view permission = policy.permissions()[id];
    const std::string_view operation = permission.substr(0, permission.find(':'));
    const std::string_view object = permission.substr(operation.size() + 1);
    const std::string_view group = by_object ? object : std::string_view();
    const std::string_view item = items.permissions  ? permission
                                  : items.operations ? operation
                                                     : object;
    if (of_groups.counts(group) && of_items.counts(item)) table[group][item] |= owners;
  }

  ItemTest test{.common = items.over == ItemCondition::Over::kCommon,
                .groups_needed = of_groups.needed(),
                .items_needed = of_items.needed()};
  for (const auto& row : table) {
    ItemTest::Group group;
    for (const auto& item : row.second) ++group[item.second];
    ++test.groups[group];
  }
  return test;
}

}  // namespace

ConstraintRule make_rule(const Policy& policy, ConstraintId id) {
  const Constraint& constraint = policy.constraint(id);
  if (!constraint.items) return ConstraintRule(constraint);
  return ConstraintRule(constraint, make_test(policy, constraint, *constraint.items));
}

}  // namespace rbac::assignment
