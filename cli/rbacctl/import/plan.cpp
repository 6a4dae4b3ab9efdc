#include "cli/rbacctl/import/plan.h"

#include <algorithm>

#include "cli/rbacctl/import/accounts.h"

namespace rbac::ctl::sudoers {
namespace {

constexpr size_t kLongestStem = 40;

// Commands that share their tags and options.
struct Grant {
  std::vector<Item> commands;
  std::optional<bool> password;
  std::optional<bool> setenv;
  Json other_options = Json::array();
};

struct AnalysedRule {
  std::string where;
  std::vector<Item> users;
  MatchedUsers matched;
  std::vector<Grant> grants;
  Members members;  // empty unless it is translated to a role
};

Grant read_grant(const Json& spec, const Json& aliases, const Statement& statement) {
  Grant grant{flatten(spec.at("Commands"), aliases)};
  for (const auto& field : spec.items()) {
    if (field.key().ends_with("_Spec")) grant.other_options.push_back(field.value());
  }
  for (const Json& option : spec.value("Options", Json::array())) {
    if (option.contains("authenticate")) {
      grant.password = option["authenticate"] == true;
    } else if (option.contains("setenv")) {
      grant.setenv = option["setenv"] == true;
    } else if (!option.contains("notbefore") && !option.contains("notafter")) {
      grant.other_options.push_back(option);  // dates only decide whether the rule matches
    }
  }
  // cvtsudoers leaves out a TIMEOUT that starts in the middle of a list.
  if (statement.text.find("TIMEOUT") != std::string::npos) {
    grant.other_options.push_back(statement.where);
  }
  return grant;
}

// ALL implies SETENV, but whoever may run it may run env(1) too.
bool may_be_stricter(const Grant& later, const Grant& earlier, const Item& earlier_command) {
  const bool password =
      later.password != earlier.password && (later.password == true || earlier.password == false);
  const bool setenv =
      later.setenv != earlier.setenv &&
      (later.setenv == false || (earlier.setenv == true && earlier_command.name != "ALL"));
  return password || setenv || later.other_options != earlier.other_options;
}

// sudo obeys the last rule that matches. If a later, stricter rule needed a role, a user could
// bypass it by not activating the role. Says how `later` restricts `earlier`; empty if it does not.
std::string describe_override(const AnalysedRule& later, const AnalysedRule& earlier) {
  if (!later.matched.could_overlap(earlier.matched)) return "";
  const bool overlap_now = later.matched.overlaps_now(earlier.matched);
  for (const Grant& old_grant : earlier.grants) {
    for (const Item& allowed : old_grant.commands) {
      if (allowed.negated) continue;
      for (const Grant& grant : later.grants) {
        const bool stricter = overlap_now && may_be_stricter(grant, old_grant, allowed);
        for (const Item& command : grant.commands) {
          if (!(command.negated || stricter) || !commands_overlap(command, allowed)) continue;
          return (command.negated ? "it forbids " : "it sets other tags or options for ") +
                 command.name + ", which " + earlier.where +
                 " may allow; a user could bypass that by not activating the role";
        }
      }
    }
  }
  return "";
}

// Applies the global Defaults, then the per-user ones. True when in doubt.
bool asks_password_by_default(const Sudoers& sudoers, const Members& members) {
  // cvtsudoers writes Defaults>alice, for those who become alice, just like Defaults:alice.
  const bool run_as = std::ranges::any_of(sudoers.statements, [](const Statement& statement) {
    return statement.text.find("Defaults>") != std::string::npos &&
           statement.text.find("authenticate") != std::string::npos;
  });
  bool asks = true;
  for (const bool bound : {false, true}) {
    for (const Json& entry : sudoers.defaults) {
      if (entry.contains("Binding") != bound) continue;
      for (const Json& option : entry.at("Options")) {
        if (!option.contains("authenticate")) continue;
        const auto exempt =
            bound ? exact_members(flatten(entry["Binding"], sudoers.user_aliases)) : members;
        if (option["authenticate"] == true) {
          asks = true;
        } else if (exempt && std::ranges::includes(*exempt, members) && !(bound && run_as)) {
          asks = false;
        }
      }
    }
  }
  return asks;
}

std::string stem_of_name(const Rule& rule, const Members& members) {
  const bool one_alias = rule.users.size() == 1 && rule.users[0].contains("useralias");
  std::string stem = one_alias ? rule.users[0]["useralias"].get<std::string>() : *members.begin();
  if (!one_alias && members.size() > 1) {
    const std::string& last = *members.rbegin();
    stem += members.size() == 2 ? "-and-" + last : "-and-others";
  }
  std::erase(stem, '%');
  stem = lower_case(stem.substr(0, kLongestStem));
  for (char& c : stem) c = (c >= 'a' && c <= 'z') || (c >= '0' && c <= '9') || c == '_' ? c : '-';
  stem.erase(0, stem.find_first_not_of('-'));
  return stem.empty() ? "role" : stem;
}

class Planner {
 public:
  Planner(const Sudoers& sudoers, Accounts accounts)
      : sudoers_(sudoers), accounts_(std::move(accounts)) {
    // A %:name that is there already must not come to mean a new role.
    for (const Statement& statement : sudoers.statements) {
      const std::string text = lower_case(statement.text);
      for (size_t at = text.find("%:"); at != text.npos; at = text.find("%:", at + 2)) {
        const size_t end = text.find_first_of(" \t\r\\,:)\"", at + 2);
        taken_names_.insert(text.substr(at + 2, end - at - 2));
      }
    }
  }

  Result<> add(const Rule& rule) {
    const Statement& statement = sudoers_.statements[rule.statement];
    AnalysedRule analysed{statement.where, flatten(rule.users, sudoers_.user_aliases)};
    const auto members = exact_members(analysed.users);
    std::vector<Item> included = analysed.users;
    std::erase_if(included, [&](const Item& item) {
      return members && item.kind == "username" && !members->contains(item.name);
    });
    auto matched = accounts_.matched_users(included);
    if (!matched) return matched.error();
    analysed.matched = std::move(*matched);
    for (const Json& spec : rule.command_specs) {
      analysed.grants.push_back(read_grant(spec, sudoers_.command_aliases, statement));
    }

    const auto why_not = members ? why_untranslatable(analysed, *members) : members.error().message;
    if (!why_not) return why_not.error();
    if (why_not->empty()) analysed.members = *members;
    plan.decisions.push_back(
        {rule.statement, why_not->empty() ? assign_role(rule, analysed) : "", *why_not});
    earlier_.push_back(std::move(analysed));
    return {};
  }

  Plan plan;

 private:
  Result<std::string> why_untranslatable(const AnalysedRule& analysed, const Members& members) {
    auto why_no_role = accounts_.why_no_role(analysed.users, members);
    if (!why_no_role || !why_no_role->empty()) return why_no_role;
    const auto allows = [](const Grant& grant) {
      return !std::ranges::all_of(grant.commands, &Item::negated);
    };
    if (std::ranges::none_of(analysed.grants, allows)) return std::string("it only forbids");
    for (const AnalysedRule& earlier : earlier_) {
      if (earlier.members == members) continue;  // both rules need the same role
      if (auto why = describe_override(analysed, earlier); !why.empty()) return why;
    }
    return std::string();
  }

  std::string assign_role(const Rule& rule, const AnalysedRule& analysed) {
    auto role = std::ranges::find(plan.roles, analysed.members, &PlannedRole::members);
    if (role == plan.roles.end()) {
      const std::string stem = stem_of_name(rule, analysed.members);
      std::string name = stem;
      for (int n = 2; !taken_names_.insert(name).second; ++n) name = stem + "-" + std::to_string(n);
      role = plan.roles.insert(role, {name, analysed.members});
    }
    role->sources.push_back(analysed.where);
    // Someone whom sudo never asks for a password may have none.
    const bool by_default = asks_password_by_default(sudoers_, analysed.members);
    for (const Grant& grant : analysed.grants) {
      role->authenticate |= grant.password.value_or(by_default);
    }
    return role->name;
  }

  const Sudoers& sudoers_;
  Accounts accounts_;
  std::vector<AnalysedRule> earlier_;
  std::set<std::string> taken_names_;
};

}  // namespace

Result<Plan> make_plan(const Sudoers& sudoers) {
  auto accounts = Accounts::list();
  if (!accounts) return accounts.error();
  Planner planner(sudoers, std::move(*accounts));
  for (const Rule& rule : sudoers.rules) {
    if (const auto added = planner.add(rule); !added) return added.error();
  }
  return std::move(planner.plan);
}

Result<bool> has_plugin(const Sudoers& sudoers) {
  bool loaded = false;
  for (const Json& entry : sudoers.defaults) {
    for (const Json& option : entry.at("Options")) {
      if (option.value("always_query_group_plugin", false)) {
        return Error{
            "always_query_group_plugin would make a role match rules for the Unix group of the "
            "same name; remove the setting first"};
      }
      if (!option.contains("group_plugin")) continue;
      const Json& plugin = option["group_plugin"];
      const std::string path = plugin.is_string() ? plugin.get<std::string>() : "none";
      if (std::filesystem::path(path).filename() != "rbac_group.so") {
        return Error{"sudo can load only one group plugin, and sudoers sets it to " + path +
                     ", so %:name cannot mean a role.\nRemove the setting, or gate sudo with "
                     "pam_rbac.so require=ROLE"};
      }
      loaded |= !entry.contains("Binding");
    }
  }
  return loaded;
}

}  // namespace rbac::ctl::sudoers
