#include "cli/rbacctl/import/plan.h"

#include <algorithm>

#include "cli/rbacctl/import/people.h"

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

struct Reading {
  std::string where;
  std::vector<Item> users;
  Audience audience;
  std::vector<Grant> grants;
  Members members;  // if it goes to a role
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

// sudo obeys the last rule that matches. If that one went with a role, a user could get round it
// by leaving the role inactive.
std::string override_of(const Reading& later, const Reading& earlier) {
  if (!later.audience.could_ever_meet(earlier.audience)) return "";
  const bool meet_today = later.audience.meets_today(earlier.audience);
  for (const Grant& old_grant : earlier.grants) {
    for (const Item& allowed : old_grant.commands) {
      if (allowed.negated) continue;
      for (const Grant& grant : later.grants) {
        const bool stricter = meet_today && may_be_stricter(grant, old_grant, allowed);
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

// By the Defaults for everyone, and then those for users. In doubt, it does.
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
        const auto spared =
            bound ? exact_members(flatten(entry["Binding"], sudoers.user_aliases)) : members;
        if (option["authenticate"] == true) {
          asks = true;
        } else if (spared && std::ranges::includes(*spared, members) && !(bound && run_as)) {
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
  Planner(const Sudoers& sudoers, People people) : sudoers_(sudoers), people_(std::move(people)) {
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
    Reading reading{statement.where, flatten(rule.users, sudoers_.user_aliases)};
    const auto members = exact_members(reading.users);
    std::vector<Item> included = reading.users;
    std::erase_if(included, [&](const Item& item) {
      return members && item.kind == "username" && !members->contains(item.name);
    });
    auto audience = people_.audience(included);
    if (!audience) return audience.error();
    reading.audience = std::move(*audience);
    for (const Json& spec : rule.command_specs) {
      reading.grants.push_back(read_grant(spec, sudoers_.command_aliases, statement));
    }

    const auto why_not = members ? obstacle(reading, *members) : members.error().message;
    if (!why_not) return why_not.error();
    if (why_not->empty()) reading.members = *members;
    plan.decisions.push_back(
        {rule.statement, why_not->empty() ? give(rule, reading) : "", *why_not});
    earlier_.push_back(std::move(reading));
    return {};
  }

  Plan plan;

 private:
  Result<std::string> obstacle(const Reading& reading, const Members& members) {
    auto objection = people_.objection(reading.users, members);
    if (!objection || !objection->empty()) return objection;
    const auto allows = [](const Grant& grant) {
      return !std::ranges::all_of(grant.commands, &Item::negated);
    };
    if (std::ranges::none_of(reading.grants, allows)) return std::string("it only forbids");
    for (const Reading& earlier : earlier_) {
      if (earlier.members == members) continue;  // the two come and go together
      if (auto why = override_of(reading, earlier); !why.empty()) return why;
    }
    return std::string();
  }

  std::string give(const Rule& rule, const Reading& reading) {
    auto role = std::ranges::find(plan.roles, reading.members, &PlannedRole::members);
    if (role == plan.roles.end()) {
      const std::string stem = stem_of_name(rule, reading.members);
      std::string name = stem;
      for (int n = 2; !taken_names_.insert(name).second; ++n) name = stem + "-" + std::to_string(n);
      role = plan.roles.insert(role, {name, reading.members});
    }
    role->sources.push_back(reading.where);
    // Someone whom sudo never asks for a password may have none.
    const bool by_default = asks_password_by_default(sudoers_, reading.members);
    for (const Grant& grant : reading.grants) {
      role->authenticate |= grant.password.value_or(by_default);
    }
    return role->name;
  }

  const Sudoers& sudoers_;
  People people_;
  std::vector<Reading> earlier_;
  std::set<std::string> taken_names_;
};

}  // namespace

Result<Plan> make_plan(const Sudoers& sudoers) {
  auto people = People::list();
  if (!people) return people.error();
  Planner planner(sudoers, std::move(*people));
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
