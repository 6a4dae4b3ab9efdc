#include "tests/model/model.h"

#include <algorithm>
#include <bit>
#include <map>

namespace rbac::model {
namespace {

template <typename T>
std::vector<T> subset(const std::vector<T>& all, size_t bits) {
  std::vector<T> out;
  for (size_t i = 0; i < all.size(); ++i) {
    if ((bits >> i & 1) != 0) out.push_back(all[i]);
  }
  return out;
}

size_t subsets(size_t size) {
  return size_t{1} << size;
}

bool enough(const Constraint& constraint, const std::vector<Roles>& holders) {
  Roles all;
  for (const Roles& holder : holders) all.insert(holder.begin(), holder.end());
  return all.size() >= constraint.at_least;
}

bool has_helpers(const Constraint& constraint, const Roles& holder, const std::vector<Roles>& all) {
  for (size_t bits = 0; bits < subsets(all.size()); ++bits) {
    std::vector<Roles> helpers = subset(all, bits);
    if (enough(constraint, helpers)) continue;
    helpers.push_back(holder);
    if (enough(constraint, helpers)) return true;
  }
  return false;
}

bool splits_into_teams(const Constraint& constraint, std::vector<Roles> holders) {
  if (holders.empty()) return true;
  const Roles last = holders.back();
  holders.pop_back();
  for (size_t bits = 0; bits < subsets(holders.size()); ++bits) {
    std::vector<Roles> team = subset(holders, bits);
    team.push_back(last);
    if (is_team(constraint, team) && splits_into_teams(constraint, subset(holders, ~bits))) {
      return true;
    }
  }
  return false;
}

std::string holder_of(const Constraint& constraint, const Holding& holding) {
  return constraint.per == Per::kUser ? holding.user : std::to_string(holding.session);
}

// A session or user, with those of its requests that count towards one constraint.
struct Party {
  Roles roles;
  Holdings requests;
};

bool accepts(const Party& party, const Party& other) {
  for (const Holding& own : party.requests) {
    for (const Holding& theirs : other.requests) {
      if (own.with.empty() || own.user == theirs.user) continue;
      if (!own.with.contains(theirs.user) || !own.with.at(theirs.user).contains(theirs.version))
        return false;
    }
  }
  return true;
}

std::vector<Roles> roles_of(const std::vector<Party>& parties) {
  std::vector<Roles> roles;
  roles.reserve(parties.size());
  for (const Party& party : parties) roles.push_back(party.roles);
  return roles;
}

std::vector<Party> in_agreement_with(const Party& party, std::vector<Party> others) {
  std::erase_if(
      others, [&](const Party& other) { return !accepts(party, other) || !accepts(other, party); });
  return others;
}

bool splits_with_consent(const Constraint& constraint, std::vector<Party> parties) {
  if (parties.empty()) return true;
  const Party last = parties.back();
  parties.pop_back();
  for (size_t bits = 0; bits < subsets(parties.size()); ++bits) {
    if (std::popcount(bits) >= static_cast<int>(constraint.at_least)) continue;
    std::vector<Party> team = subset(parties, bits);
    team.push_back(last);
    const auto agrees = [&](const Party& one) {
      return in_agreement_with(one, team).size() == team.size();
    };
    if (is_team(constraint, roles_of(team)) && std::ranges::all_of(team, agrees) &&
        splits_with_consent(constraint, subset(parties, ~bits))) {
      return true;
    }
  }
  return false;
}

bool satisfied_with_consent(const Definitions& policy, const Constraint& constraint,
                            const Holdings& active) {
  std::map<std::string, Party> by_holder;
  bool any_names = false;
  for (const Holding& holding : active) {
    Roles roles = counted(policy, constraint, Roles{holding.role});
    if (roles.empty()) continue;
    Party& party = by_holder[holder_of(constraint, holding)];
    party.roles.merge(roles);
    party.requests.push_back(holding);
    any_names = any_names || !holding.with.empty();
  }
  if (!any_names || constraint.kind != Kind::kDcd || constraint.held == Held::kAlone) return true;
  std::vector<Party> parties;
  parties.reserve(by_holder.size());
  for (const auto& [holder, party] : by_holder) parties.push_back(party);
  if (constraint.held == Held::kInTeams) return splits_with_consent(constraint, parties);
  return std::ranges::all_of(parties, [&](const Party& party) {
    return has_helpers(constraint, party.roles, roles_of(in_agreement_with(party, parties)));
  });
}

}  // namespace

Roles with_juniors(const Definitions& policy, const Roles& roles) {
  Roles all = roles;
  for (const RoleId role : roles) {
    const std::vector<RoleId>& juniors = policy.roles[role].inherits;
    all.merge(with_juniors(policy, {juniors.begin(), juniors.end()}));
  }
  return all;
}

Roles counted(const Definitions& policy, const Constraint& constraint, const Roles& roles) {
  Roles all = constraint.hierarchy ? with_juniors(policy, roles) : roles;
  std::erase_if(all, [&](RoleId role) { return std::ranges::count(constraint.roles, role) == 0; });
  return all;
}

Roles counted(const Definitions& policy, const Constraint& constraint, const Holdings& holdings,
              const Holding& whose) {
  Roles roles;
  for (const Holding& holding : holdings) {
    if (holder_of(constraint, holding) == holder_of(constraint, whose)) roles.insert(holding.role);
  }
  return counted(policy, constraint, roles);
}

bool is_team(const Constraint& constraint, const std::vector<Roles>& members) {
  if (!enough(constraint, members)) return false;
  for (size_t left_out = 0; left_out < members.size(); ++left_out) {
    if (enough(constraint, subset(members, ~(size_t{1} << left_out)))) return false;
  }
  return true;
}

bool satisfied(const Constraint& constraint, const std::vector<Roles>& holders) {
  std::vector<Roles> some = holders;
  std::erase(some, Roles{});
  if (constraint.kind == Kind::kSsd || constraint.kind == Kind::kDsd) {
    return std::ranges::all_of(some,
                               [&](const Roles& r) { return r.size() <= constraint.at_most; });
  }
  if (constraint.held == Held::kInTeams) return splits_into_teams(constraint, some);
  return std::ranges::all_of(some, [&](const Roles& holder) {
    return enough(constraint, {holder}) ||
           (constraint.held == Held::kJointly && has_helpers(constraint, holder, some));
  });
}

bool legal(const Definitions& policy, const Holdings& active) {
  return std::ranges::all_of(policy.constraints, [&](const Constraint& constraint) {
    if (constraint.kind != Kind::kDsd && constraint.kind != Kind::kDcd) return true;
    std::map<std::string, Roles> held;
    for (const Holding& holding : active) held[holder_of(constraint, holding)].insert(holding.role);
    std::vector<Roles> holders;
    holders.reserve(held.size());
    for (const auto& [holder, roles] : held) holders.push_back(counted(policy, constraint, roles));
    return satisfied(constraint, holders) && satisfied_with_consent(policy, constraint, active);
  });
}

bool refused(const Definitions& policy, const Roles& assigned, const Holdings& requested,
             const Holdings& asked) {
  Holdings all = requested;
  all.insert(all.end(), asked.begin(), asked.end());
  for (const Holding& one : asked) {
    if (!with_juniors(policy, assigned).contains(one.role)) return true;
    for (const Constraint& constraint : policy.constraints) {
      const bool refuses = constraint.kind == Kind::kDsd ||
                           (constraint.kind == Kind::kDcd && constraint.per == Per::kSession &&
                            constraint.held == Held::kAlone);
      if (!refuses || counted(policy, constraint, Roles{one.role}).empty()) continue;
      if (!satisfied(constraint, {counted(policy, constraint, all, one)})) return true;
    }
  }
  return false;
}

Holdings best_addition(const Definitions& policy, const Holdings& active, const Holdings& waiting) {
  const Holdings newest_first(waiting.rbegin(), waiting.rend());
  for (size_t bits = subsets(waiting.size()) - 1; bits != 0; --bits) {
    Holdings addition = subset(newest_first, bits);
    Holdings all = active;
    all.insert(all.end(), addition.begin(), addition.end());
    if (legal(policy, all)) return addition;
  }
  return {};
}

}  // namespace rbac::model
