// rbacctl import sudoers: the plan, as a policy and as rules.

#include <fmt/core.h>
#include <unistd.h>

#include "cli/ask.h"
#include "cli/rbacctl/import/plan.h"
#include "cli/rbacctl/shared/subcommands.h"
#include "common/data/base/text.h"

namespace rbac::ctl {
namespace sudoers {
namespace {

constexpr const char* kLoadPlugin = "Defaults group_plugin=\"rbac_group.so\"\n";

struct ImportOptions {
  std::string file = "/etc/sudoers";
  std::string only;
  bool json = false;
};

struct Import {
  const std::vector<Statement>& statements;
  const Plan& plan;
  std::string plugin_line;  // empty if it is not needed
};

// A JSON string is a TOML string.
std::string toml_string(const std::string& text) {
  return to_text(printable(text));
}

std::string policy_text(const Plan& plan) {
  std::string text;
  for (const PlannedRole& role : plan.roles) {
    std::vector<std::string> members;
    members.reserve(role.members.size());
    for (const std::string& member : role.members) members.push_back(toml_string(member));
    text += fmt::format("{}[roles.{}]\ndescription = {}\nmembers = [{}]\n",
                        text.empty() ? "" : "\n", role.name,
                        toml_string("From " + prose_list(role.sources)), join(members, ", "));
    if (!role.authenticate) text += "authenticate = false  # sudo asked for no password\n";
  }
  return text;
}

std::string whole_sudoers(const Import& import) {
  std::string text = import.plugin_line;
  auto decision = import.plan.decisions.begin();
  for (size_t i = 0; i < import.statements.size(); ++i) {
    const bool decided = decision != import.plan.decisions.end() && decision->statement == i;
    const std::string role = decided ? (decision++)->role : "";
    text += (role.empty() ? import.statements[i].text : import.statements[i].for_role(role)) + "\n";
  }
  return text;
}

std::string commented(const std::string& text) {
  std::string lines;
  for (const std::string& line : split(text, '\n')) lines += "#   " + line + "\n";
  return lines;
}

std::string report(const Import& import) {
  std::string changed = import.plugin_line;
  std::string left;
  for (const auto& [index, role, why_not] : import.plan.decisions) {
    const Statement& rule = import.statements[index];
    if (role.empty()) {
      left += "\n# " + printable(rule.where) + ": " + why_not + "\n" + commented(rule.text);
    } else {
      changed += "\n# " + printable(rule.where) + "\n" + rule.for_role(role) + "\n";
    }
  }
  std::string text = "# No rule can be translated to a role.\n";
  if (!import.plan.roles.empty()) {
    text =
        "# The policy, for /etc/rbacd/policy.d/sudoers.toml\n\n" + policy_text(import.plan) +
        "\n# The rules. Replace each original rule where it is (file:line), as order matters.\n" +
        (import.plugin_line.empty() ? "" : "\n") + changed;
  }
  return left.empty() ? text : text + "\n# Not translated. These stay, and need no role.\n" + left;
}

Result<Json> as_json(const Import& import) {
  const std::string whole = whole_sudoers(import);
  if (Json::parse(to_text(whole)) != whole) {
    return Error{"sudoers is not UTF-8, so JSON cannot hold it; use --only"};
  }
  Json out{{"policy", policy_text(import.plan)},
           {"sudoers", whole},
           {"roles", Json::object()},
           {"rules", Json::array()},
           {"untranslated", Json::array()}};
  for (const PlannedRole& role : import.plan.roles) {
    out["roles"][role.name] = {{"members", role.members}, {"authenticate", role.authenticate}};
  }
  for (const auto& [index, role, why_not] : import.plan.decisions) {
    const Statement& rule = import.statements[index];
    Json entry{{"where", rule.where}, {"rule", rule.text}};
    entry.update(role.empty() ? Json{{"why", why_not}}
                              : Json{{"role", role}, {"becomes", rule.for_role(role)}});
    out[role.empty() ? "untranslated" : "rules"].push_back(entry);
  }
  return out;
}

// A file gets the exact bytes. On a terminal, control characters are escaped.
void write_out(const std::string& text) {
  if (isatty(STDOUT_FILENO) == 0) {
    std::fwrite(text.data(), 1, text.size(), stdout);
  } else if (!text.empty()) {
    std::string spaced = text.substr(0, text.size() - 1);
    std::ranges::replace(spaced, '\t', ' ');
    cli::say(spaced);
  }
}

ExitCode print_import(const Import& import, const ImportOptions& options) {
  if (options.json) {
    const auto json = as_json(import);
    if (!json) return fail(ExitCode::kBadInput, json.error().message);
    cli::say_json(*json);
  } else if (options.only.empty()) {
    write_out(report(import));
  } else {
    write_out(options.only == "policy" ? policy_text(import.plan) : whole_sudoers(import));
    for (const auto& [index, role, why_not] : import.plan.decisions) {
      if (role.empty()) complain(import.statements[index].where + " is not translated: " + why_not);
    }
  }
  return ExitCode::kYes;
}

ExitCode run_import(const ImportOptions& options) try {
  if (!options.only.empty() && options.only != "policy" && options.only != "sudoers") {
    return fail(ExitCode::kBadInput, "--only takes policy or sudoers");
  }
  if (!options.only.empty() && options.json) {
    return fail(ExitCode::kBadInput, "use --only or --json, not both");
  }
  std::error_code error;
  const auto file = std::filesystem::absolute(options.file, error);
  if (!std::filesystem::is_regular_file(file, error)) {
    return fail(ExitCode::kBadInput,
                options.file + ": " + (error ? error.message() : "it is not a regular file"));
  }
  const auto sudoers = read_sudoers(file);
  if (!sudoers) return fail(ExitCode::kBadInput, sudoers.error().message);
  const auto loaded = has_plugin(*sudoers);
  if (!loaded) return fail(ExitCode::kNo, loaded.error().message);
  const auto plan = make_plan(*sudoers);
  if (!plan) return fail(ExitCode::kNotYet, plan.error().message);
  const bool needs_plugin = !*loaded && !plan->roles.empty();
  return print_import({sudoers->statements, *plan, needs_plugin ? kLoadPlugin : ""}, options);
} catch (const Json::exception& error) {
  return fail(ExitCode::kBadInput,
              std::string("cvtsudoers wrote JSON in an unexpected format: ") + error.what());
}

}  // namespace
}  // namespace sudoers

void add_import(Command& root) {
  static sudoers::ImportOptions options;
  root.subcommand("import", "Make a starting policy from existing rules")
      .subcommand("sudoers", "Print roles and %:role rules for sudoers, changing nothing")
      .option("--file", "FILE", options.file, "The rules, if not " + options.file)
      .option("--only", "PART", options.only, "Print only 'policy', or 'sudoers' as one whole file")
      .flag("--json", options.json, "Print JSON")
      .footer("A rule that a role cannot replace exactly is listed, and stays as it is.")
      .action([] { return sudoers::run_import(options); });
}

}  // namespace rbac::ctl
