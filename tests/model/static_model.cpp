#include "tests/model/static_model.h"

#include <algorithm>

namespace rbac::model {
namespace {

using Names = std::set<std::string>;

std::vector<Roles> subset(const std::vector<Roles>& all, size_t bits) {
  std::vector<Roles> out;
  for (size_t i = 0; i < all.size(); ++i) {
    if ((bits >> i & 1) != 0) out.push_back(all[i]);
  }
  return out;
}

Roles together(const std::vector<Roles>& holders) {
  Roles all;
  for (const Roles& holder : holders) all.insert(holder.begin(), holder.end());
  return all;
}

bool meets(const ItemDemand& demand, const Names& items) {
  if (demand.names.empty()) return items.size() >= demand.count;
  return std::ranges::all_of(demand.names, [&](const auto& name) { return items.contains(name); });
}

// The intersection or union, over the roles, of what `pick` makes of each one's permissions.
template <typename Pick>
Names gather(const StaticModel& model, const Roles& roles, Pick pick) {
  std::multiset<std::string> all;
  for (const RoleId role : roles) {
    Names own;
    for (const RoleId source :
         model.constraint.hierarchy ? with_juniors(model.policy, {role}) : Roles{role}) {
      for (const PermissionId id : model.policy.roles[source].permissions) {
        const std::string& text = model.policy.permissions[id];
        own.insert(pick(text.substr(0, text.find(':')), text.substr(text.find(':') + 1)));
      }
    }
    all.insert(own.begin(), own.end());
  }
  const auto& items = model.constraint.items;
  const bool common = items && items->over == ItemCondition::Over::kCommon;
  Names out;
  for (const std::string& item : all) {
    if (!item.empty() && (!common || all.count(item) == roles.size())) out.insert(item);
  }
  return out;
}

}  // namespace

Roles StaticModel::held_by(const std::string& user) const {
  Roles assigned;
  for (RoleId role = 0; role < policy.roles.size(); ++role) {
    if (std::ranges::count(policy.roles[role].users, user) > 0) assigned.insert(role);
  }
  return counted(policy, constraint, assigned);
}

bool StaticModel::items_hold(const Roles& roles) const {
  using Text = const std::string&;
  if (!constraint.items) return true;
  const ItemCondition& items = *constraint.items;
  if (items.permissions) {
    return meets(*items.permissions,
                 gather(*this, roles, [](Text op, Text ob) { return op + ":" + ob; }));
  }
  Names objects = gather(*this, roles, [](Text, Text ob) { return ob; });
  if (items.operations) {
    const ItemDemand& operations = *items.operations;
    if (!items.objects) {
      return meets(operations, gather(*this, roles, [](Text op, Text) { return op; }));
    }
    std::erase_if(objects, [&](Text object) {
      return !meets(operations,
                    gather(*this, roles, [&](Text op, Text ob) { return ob == object ? op : ""; }));
    });
  }
  return items.objects && meets(*items.objects, objects);
}

bool StaticModel::violates(const Roles& holder, const std::vector<Roles>& all) const {
  if (constraint.kind == Kind::kSsd) return holder.size() > constraint.at_most;
  if (holder.empty()) return false;
  if (holder.size() >= constraint.at_least) return !items_hold(holder);
  if (constraint.held == Held::kAlone) return true;
  for (size_t bits = 0; bits < size_t{1} << all.size(); ++bits) {
    const Roles helpers = together(subset(all, bits));
    const Roles both = together({helpers, holder});
    if (helpers.size() >= constraint.at_least || both.size() < constraint.at_least) continue;
    if (items_hold(both)) return false;
  }
  return true;
}

bool StaticModel::is_full_team(const std::vector<Roles>& members) const {
  return is_team(constraint, members) && items_hold(together(members));
}

size_t StaticModel::fewest_left_over(std::vector<Roles> holders) const {
  std::erase(holders, Roles{});
  if (holders.empty()) return 0;
  const Roles last = holders.back();
  holders.pop_back();
  size_t fewest = 1 + fewest_left_over(holders);
  for (size_t bits = 0; bits < size_t{1} << holders.size(); ++bits) {
    std::vector<Roles> team = subset(holders, bits);
    team.push_back(last);
    if (is_full_team(team)) fewest = std::min(fewest, fewest_left_over(subset(holders, ~bits)));
  }
  return fewest;
}

}  // namespace rbac::model
