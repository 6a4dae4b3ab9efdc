#include "cli/rbacctl/warnings/warnings.h"

#include <fmt/core.h>

#include <algorithm>

#include "cli/rbacctl/warnings/users.h"
#include "common/data/base/sort_unique.h"
#include "common/data/base/suggest.h"
#include "common/logic/assignment/items.h"
#include "common/logic/engine/constraint_rule.h"
#include "common/logic/engine/login.h"
#include "common/logic/terms/objections.h"

namespace rbac::ctl {
namespace {

// For each kind of warning that needs a search. Past it a warning is missed, never made up.
constexpr int64_t kSteps = 20'000'000;

const char* mend_for_login(Kind kind) {
  if (kind == Kind::kSsd) return "take one of the roles from them";
  if (kind == Kind::kScd) return "fix that violation first";
  if (kind == Kind::kDsd) return "set at_login on fewer of them";
  return "give the same users enough of them as at_login roles, or set at_login on none";
}

class Inspector {
 public:
  Inspector(const Policy& policy, const Population& population, const BrokenScds& broken_scds)
      : policy_(policy),
        people_(policy, population, broken_scds),
        never_active_(policy.roles().size()) {}

  Names inspect() {
    for (RoleId role = 0; role < policy_.roles().size(); ++role) warn_of_own_conflict(role);
    for (const Constraint& rule : policy_.constraints()) warn_of_absent_items(rule);
    warn_of_dcds_out_of_reach();
    WorkBudget budget(kSteps);
    for (ConstraintId id = 0; id < policy_.constraints().size(); ++id) {
      const Constraint& rule = policy_.constraint(id);
      if (!rule.is_combination() || rule.held == Held::kAlone) continue;
      rule.is_dynamic() ? warn_of_lone_activation(id, budget) : warn_of_lone_assignment(id);
    }
    warn_of_refused_logins();
    warn_of_uncounted_seniors();
    return std::move(warnings_);
  }

 private:
  void warn(Location where, const std::string& text) {
    warnings_.push_back(policy_.describe(where) + ": " + text);
  }
  std::string listed(std::span<const RoleId> roles) const { return some_of(policy_.names(roles)); }

  void warn_of_own_conflict(RoleId role) {
    for (const auto& [id, mask] : policy_.contributions(role)) {
      const Constraint& rule = policy_.constraint(id);
      if (rule.is_combination() || ConstraintRule(rule).separates(mask)) continue;
      never_active_[role] = true;
      warn(policy_.role(role).where,
           fmt::format("{} can never become active: through `inherits` it counts as {}, and '{}' "
                       "allows {}; let it inherit fewer of them",
                       policy_.role(role).name, listed(policy_.roles_in(id, mask)), rule.name,
                       demand_of(rule)));
      return;
    }
  }

  // Most likely misspelt. The mends alone would have the roles taken from everyone.
  void warn_of_absent_items(const Constraint& scd) {
    if (!scd.items) return;
    Names objects;
    Names operations;
    Names permissions;
    for (const RoleId& role : scd.roles) {
      for (const RoleId source : scd.hierarchy ? policy_.with_juniors(role) : std::span(&role, 1)) {
        for (const PermissionId id : policy_.role(source).permissions) {
          const std::string& permission = permissions.emplace_back(policy_.permissions()[id]);
          operations.push_back(permission.substr(0, permission.find(':')));
          objects.push_back(permission.substr(permission.find(':') + 1));
        }
      }
    }
    const auto compare = [&](const char* what, const std::optional<ItemDemand>& demand,
                             Names& had) {
      if (!demand || demand->names.empty()) return;
      sort_unique(had);
      const auto absent = std::ranges::find_if(demand->names, [&](const std::string& name) {
        return !std::ranges::binary_search(had, name);
      });
      if (absent == demand->names.end()) return;
      const std::string near = did_you_mean(*absent, had);
      warn(scd.where, fmt::format("'{}' can never be met: none of {} has the {} '{}'{}", scd.name,
                                  listed(scd.roles), what, *absent,
                                  near.empty() ? "; correct the name, or add a permission" : near));
    };
    compare("object", scd.items->objects, objects);
    compare("operation", scd.items->operations, operations);
    compare("permission", scd.items->permissions, permissions);
  }

  // A role that one dcd rules out may be the one that another needs.
  void warn_of_dcds_out_of_reach() {
    WorkBudget budget(kSteps);
    for (size_t before = SIZE_MAX; before != warnings_.size() && !budget.exhausted();) {
      before = warnings_.size();
      for (ConstraintId id = 0; id < policy_.constraints().size(); ++id) {
        if (policy_.constraint(id).kind == Kind::kDcd) warn_of_dcd_out_of_reach(id, budget);
      }
    }
  }

  void warn_of_dcd_out_of_reach(ConstraintId id, WorkBudget& budget) {
    const Constraint& dcd = policy_.constraint(id);
    const std::vector<Peers> anyone{{people_.counted_roles[id], dcd.roles.size()}};
    const std::vector<Peers> members = people_.candidates(id);
    budget.spend(people_.concerned[id].size());
    std::set<RoleId> held;
    for (const Peers& peers : members) held.insert(peers.roles.begin(), peers.roles.end());

    CompletionSearch search(policy_, id, never_active_, budget);
    std::map<std::string, std::vector<RoleId>> by_cause;
    for (const RoleId role : people_.counted_roles[id]) {
      if (never_active_[role]) continue;
      if (search.with_role(role, anyone) == Answer::kNo) {
        // Its own lack of members may be what ruled the others out.
        if (search.obstacles().empty() && !held.contains(role)) continue;
        by_cause[search.obstacles().empty()
                     ? "too few of the others can become active; fix those first"
                     : dsds_forbid(search) + " that; relax one of these constraints"]
            .push_back(role);
      } else if (held.contains(role) && search.with_role(role, members) == Answer::kNo) {
        by_cause[lack_of_members(id, search, held)].push_back(role);
      }
    }
    for (const auto& [cause, roles] : by_cause) {
      for (const RoleId role : roles) never_active_[role] = true;
      warn(dcd.where,
           fmt::format("{} can never become active: of {}, '{}' requires {}, but {}", listed(roles),
                       listed(dcd.roles), dcd.name, demand_of(dcd), cause));
    }
  }

  std::string dsds_forbid(const CompletionSearch& search) const {
    Names names;
    for (const ConstraintId id : search.obstacles()) {
      names.push_back("'" + policy_.constraint(id).name + "'");
    }
    return some_of(names) + (names.size() == 1 ? " forbids" : " forbid");
  }

  std::string lack_of_members(ConstraintId id, const CompletionSearch& search,
                              const std::set<RoleId>& held) const {
    const Constraint& dcd = policy_.constraint(id);
    RoleMask offered = 0;
    for (const RoleId role : held) {
      if (!never_active_[role]) offered |= mask_towards(policy_, role, id);
    }
    if (!ConstraintRule(dcd).enough(offered)) {
      return "no one can activate " + listed(policy_.roles_in(id, ~offered)) + "; add members";
    }
    if (search.obstacles().empty()) {
      return "no member has enough of them; give one person more of the roles";
    }
    return dsds_forbid(search) + " that for the current members; add members";
  }

  void warn_of_lone_activation(ConstraintId id, WorkBudget& budget) {
    CompletionSearch search(policy_, id, never_active_, budget);
    NamedUsers named_users;
    std::vector<RoleId> example;
    for (const size_t index : people_.concerned[id]) {
      const Cohort& cohort = people_.cohorts[index];
      Peers peers{people_.counted(id, cohort.authorized), 1};
      std::erase_if(peers.roles, [&](RoleId role) {
        return judge_eligibility(policy_, {&role, 1}, cohort.eligibility).has_value();
      });
      if (search.by_one_of(peers) != Answer::kYes) continue;
      named_users.add(cohort.named_users);
      if (example.empty() || named_users.first[0] == cohort.named_users.first[0]) {
        example = search.chosen_roles();
      }
    }
    if (named_users.count == 0) return;
    const Constraint& dcd = policy_.constraint(id);
    warn(dcd.where,
         fmt::format("{} can satisfy '{}' alone, {} activating {} in one login or several; to "
                     "require a second person, add a dsd on its roles with per = \"user\"",
                     named_users.in_words(), dcd.name,
                     named_users.count == 1 ? "by" : "for example by", listed(example)));
  }

  void warn_of_lone_assignment(ConstraintId id) {
    const Constraint& scd = policy_.constraint(id);
    const ConstraintRule rule = assignment::make_rule(policy_, id);
    NamedUsers named_users;
    for (const size_t index : people_.concerned[id]) {
      const Cohort& cohort = people_.cohorts[index];
      RoleMask mask = 0;
      for (const RoleId role : cohort.eligibility.assigned) mask |= mask_towards(policy_, role, id);
      if (rule.complete(mask)) named_users.add(cohort.named_users);
    }
    if (named_users.count == 0) return;
    warn(scd.where,
         fmt::format("{} can satisfy '{}' alone, holding at least {} of {}; to require a "
                     "second person, assign the roles to different users and add an ssd on them",
                     named_users.in_words(), scd.name, scd.at_least, listed(scd.roles)));
  }

  void warn_of_refused_logins() {
    if (std::ranges::none_of(policy_.roles(), &Role::at_login)) return;
    for (RoleId id = 0; id < policy_.roles().size(); ++id) {
      const Role& role = policy_.role(id);
      if (!role.at_login || !object_to_reason(policy_, id, "", {})) continue;
      warn(role.where, fmt::format("at_login: '{}' will always be refused, since it requires a "
                                   "reason and a login gives none; remove at_login from it",
                                   role.name));
    }
    // The engine dies before the policy, so it need not share in owning it.
    Engine engine(std::shared_ptr<const Policy>(std::shared_ptr<void>(), &policy_));
    engine.open(0, "");
    std::map<std::pair<ConstraintId, std::vector<RoleId>>, NamedUsers> refused;
    for (const Cohort& cohort : people_.cohorts) {
      const auto roles = at_login_roles(policy_, cohort.eligibility);
      for (const Refusal& refusal : plan_login(engine, 0, {}, roles, cohort.eligibility).skipped) {
        if (refusal.constraint)
          refused[{*refusal.constraint, refusal.roles}].add(cohort.named_users);
      }
    }
    for (const auto& [what, named_users] : refused) {
      const Constraint& rule = policy_.constraint(what.first);
      warn(policy_.role(what.second.front()).where,
           fmt::format("at_login: {} will be refused when {} {} in: of {}, '{}' requires {}; {}",
                       listed(what.second), named_users.in_words(),
                       named_users.count == 1 ? "logs" : "log", listed(rule.roles), rule.name,
                       demand_of(rule), mend_for_login(rule.kind)));
    }
  }

  void warn_of_uncounted_seniors() {
    std::vector<std::vector<ConstraintId>> flat_constraints(policy_.roles().size());
    for (ConstraintId id = 0; id < policy_.constraints().size(); ++id) {
      if (policy_.constraint(id).hierarchy) continue;
      for (const RoleId role : policy_.constraint(id).roles) flat_constraints[role].push_back(id);
    }
    struct Slip {
      std::vector<RoleId> seniors;
      RoleMask juniors = 0;
    };
    std::map<ConstraintId, Slip> slips;
    for (RoleId senior = 0; senior < policy_.roles().size(); ++senior) {
      for (const RoleId junior : policy_.with_juniors(senior)) {
        if (junior == senior) continue;
        for (const ConstraintId id : flat_constraints[junior]) {
          // One of a combination's own roles is bound by it, whatever it inherits.
          const bool bound = mask_towards(policy_, senior, id) != 0;
          if (bound && policy_.constraint(id).is_combination()) continue;
          Slip& slip = slips[id];
          if (slip.seniors.empty() || slip.seniors.back() != senior) slip.seniors.push_back(senior);
          slip.juniors |= mask_towards(policy_, junior, id);
        }
      }
    }
    for (const auto& [id, slip] : slips) {
      const Constraint& rule = policy_.constraint(id);
      warn(rule.where,
           fmt::format("{} {} '{}': with hierarchy = false, inheriting {} does not count; "
                       "remove hierarchy = false, or the inheritance",
                       listed(slip.seniors), slip.seniors.size() == 1 ? "bypasses" : "bypass",
                       rule.name, listed(policy_.roles_in(id, slip.juniors))));
    }
  }

  const Policy& policy_;
  People people_;
  std::vector<bool> never_active_;  // by role
  Names warnings_;
};

}  // namespace

Names find_warnings(const Policy& policy, const Population& population,
                    const BrokenScds& broken_scds) {
  Names warnings;
  if (!policy.constraints().empty() || std::ranges::any_of(policy.roles(), &Role::at_login)) {
    warnings = Inspector(policy, population, broken_scds).inspect();
  }
  return warnings;
}

}  // namespace rbac::ctl
