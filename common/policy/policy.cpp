#include "common/policy/policy.h"

#include <algorithm>
#include <map>

namespace rbac {
namespace {

void sort_unique(std::vector<RoleId>& roles) {
  std::ranges::sort(roles);
  roles.erase(std::unique(roles.begin(), roles.end()), roles.end());
}

}  // namespace

Policy::Policy(Definitions definitions) : definitions_(std::move(definitions)) {
  for (RoleId id = 0; id < roles().size(); ++id) {
    for (const auto& user : role(id).users) roles_of_user_.emplace(user, id);
    for (const auto& group : role(id).groups) roles_of_group_.emplace(group, id);
  }
  index_hierarchy();
  index_contributions();
}

void Policy::index_hierarchy() {
  reach_.resize(roles().size());
  for (RoleId root = 0; root < roles().size(); ++root) {
    std::vector<RoleId> pending{root};
    while (!pending.empty()) {
      const RoleId id = pending.back();
      const size_t depth = pending.size();
      for (const RoleId junior : role(id).inherits) {
        if (reach_[junior].empty()) pending.push_back(junior);
      }
      if (pending.size() > depth) continue;
      pending.pop_back();
      if (!reach_[id].empty()) continue;
      reach_[id].push_back(id);
      for (const RoleId junior : role(id).inherits) {
        reach_[id].insert(reach_[id].end(), reach_[junior].begin(), reach_[junior].end());
      }
      sort_unique(reach_[id]);
    }
  }
}

void Policy::index_contributions() {
  std::vector<std::vector<Contribution>> named_in(roles().size());
  for (ConstraintId id = 0; id < constraints().size(); ++id) {
    RoleMask bit = 1;
    for (const RoleId member : constraint(id).roles) {
      named_in[member].push_back({id, bit});
      bit <<= 1;
    }
  }
  contributions_.resize(roles().size());
  for (RoleId id = 0; id < roles().size(); ++id) {
    std::map<ConstraintId, RoleMask> masks;
    for (const RoleId reached : reach(id)) {
      for (const Contribution& entry : named_in[reached]) {
        if (reached == id || constraint(entry.constraint).hierarchy) {
          masks[entry.constraint] |= entry.mask;
        }
      }
    }
    for (const auto& [counted, mask] : masks) contributions_[id].push_back({counted, mask});
  }
}

std::optional<RoleId> Policy::find_role(std::string_view name) const {
  const auto found = std::ranges::lower_bound(roles(), name, std::less<>(), &Role::name);
  if (found == roles().end() || found->name != name) return std::nullopt;
  return static_cast<RoleId>(found - roles().begin());
}

std::optional<PermissionId> Policy::find_permission(std::string_view name) const {
  const auto found = std::lower_bound(permissions().begin(), permissions().end(), name);
  if (found == permissions().end() || *found != name) return std::nullopt;
  return static_cast<PermissionId>(found - permissions().begin());
}

std::vector<std::string> Policy::names(std::span<const RoleId> roles) const {
  std::vector<std::string> out;
  out.reserve(roles.size());
  for (const RoleId id : roles) out.push_back(role(id).name);
  return out;
}

std::string Policy::describe(Location where) const {
  return definitions_.files.at(where.file) + ":" + std::to_string(where.line);
}

bool Policy::reaches(RoleId senior, RoleId junior) const {
  return std::ranges::binary_search(reach(senior), junior);
}

bool Policy::grants(RoleId id, PermissionId permission) const {
  return std::ranges::any_of(reach(id), [&](RoleId reached) {
    return std::ranges::binary_search(role(reached).permissions, permission);
  });
}

std::vector<RoleId> Policy::roles_in(ConstraintId id, RoleMask mask) const {
  std::vector<RoleId> out;
  for (const RoleId member : constraint(id).roles) {
    if ((mask & 1) != 0) out.push_back(member);
    mask >>= 1;
  }
  return out;
}

std::vector<RoleId> Policy::assigned_roles(std::string_view user,
                                           std::span<const std::string> groups) const {
  std::vector<RoleId> assigned;
  const auto collect = [&](const MemberIndex& index, std::string_view member) {
    for (auto [entry, end] = index.equal_range(member); entry != end; ++entry) {
      assigned.push_back(entry->second);
    }
  };
  collect(roles_of_user_, user);
  for (const auto& group : groups) collect(roles_of_group_, group);
  sort_unique(assigned);
  return assigned;
}

}  // namespace rbac
