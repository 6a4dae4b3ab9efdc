// rbacctl simulate: a script of events, run through the daemon's engine.

#include <fmt/core.h>
#include <unistd.h>

#include <map>
#include <nlohmann/json.hpp>
#include <set>

#include "cli/rbacctl/commands.h"
#include "cli/rbacctl/simulate_expect.h"
#include "cli/rbacctl/simulate_script.h"
#include "common/base/suggest.h"
#include "common/base/text.h"
#include "common/engine/explain.h"
#include "common/engine/login.h"
#include "common/loader/loader.h"
#include "common/os/fd.h"
#include "common/population/population.h"
#include "common/solver/static_judge.h"

namespace rbac::ctl {
namespace {

constexpr size_t kLargestScript = size_t{64} << 20;

using Standings = std::map<std::string, Standing>;

struct Report {
  std::string result = "ok";
  std::map<std::string, SessionRoles> sessions;
  std::vector<std::string> messages;
};

class Simulation {
 public:
  Simulation(std::shared_ptr<const Policy> policy, const Script& script, const Standings& standings)
      : engine_(std::move(policy)), script_(script), standings_(standings) {}

  const Engine& engine() const { return engine_; }
  bool search_cut_short() const { return engine_.search_cut_short(); }

  Report run(const ScriptEvent& event) {
    report_ = {};
    switch (event.verb) {
      case ScriptEvent::Verb::kOpen:
        open(event.session);
        break;
      case ScriptEvent::Verb::kActivate:
        activate(event.session, event.roles);
        break;
      case ScriptEvent::Verb::kDrop:
        drop(event.session, event.roles);
        break;
      case ScriptEvent::Verb::kClose:
        note(engine_.close(event.session));
        report_.sessions[script_.sessions[event.session].name] = {};
        break;
    }
    return std::move(report_);
  }

 private:
  const Policy& policy() const { return engine_.policy(); }
  const std::string& user(SessionId session) const { return script_.sessions[session].user; }

  void open(SessionId session) {
    engine_.open(session, user(session));
    const Standing& standing = standings_.at(user(session));
    const LoginPlan plan =
        plan_login(engine_, session, {}, at_login_roles(policy(), standing), standing);
    for (const Refusal& skipped : plan.skipped) {
      report_.messages.push_back(explain(policy(), skipped, user(session), session));
    }
    request(session, plan.roles);
  }

  void activate(SessionId session, const std::vector<std::string>& names) {
    std::vector<RoleId> roles;
    for (const std::string& name : names) {
      if (const auto role = policy().find_role(name)) {
        roles.push_back(*role);
        continue;
      }
      std::vector<std::string> known;
      for (const Role& role : policy().roles()) known.push_back(role.name);
      refuse("there is no role '" + name + "'" + did_you_mean(name, known));
      return;
    }
    request(session, roles);
  }

  void request(SessionId session, const std::vector<RoleId>& roles) {
    const Outcome outcome = engine_.request(session, roles, standings_.at(user(session)));
    if (outcome.refusal) {
      refuse(explain(policy(), *outcome.refusal, user(session), session));
      return;
    }
    note(outcome.changes);
    for (const RoleId role : std::set(roles.begin(), roles.end())) {
      if (engine_.state({session, role}) == State::kWaiting) report_.result = "waiting";
      for (const Shortfall& shortfall : engine_.shortfalls({session, role})) {
        report_.messages.push_back(explain(policy(), role, shortfall));
      }
    }
  }

  void drop(SessionId session, const std::vector<std::string>& names) {
    std::vector<Request> requests;
    if (names.empty()) {
      const SessionRoles all = engine_.roles(session);
      for (const RoleId role : all.active) requests.push_back({session, role});
      for (const RoleId role : all.waiting) requests.push_back({session, role});
    }
    for (const std::string& name : names) {
      if (const auto role = policy().find_role(name)) requests.push_back({session, *role});
    }
    note(engine_.drop(requests));
  }

  void refuse(std::string message) {
    report_.result = "refused";
    report_.messages.push_back(std::move(message));
  }

  void note(const std::vector<Change>& changes) {
    for (const Change& change : changes) {
      const SessionId session = change.request.session;
      report_.sessions[script_.sessions[session].name] = engine_.roles(session);
    }
  }

  Engine engine_;
  const Script& script_;
  const Standings& standings_;
  Report report_;
};

void print_json(const Policy& policy, const Report& report, bool cut_short) {
  nlohmann::ordered_json line{{"result", report.result}};
  nlohmann::json sessions = nlohmann::json::object();
  for (const auto& [name, roles] : report.sessions) {
    sessions[name] = {{"active", policy.names(roles.active)},
                      {"waiting", policy.names(roles.waiting)}};
  }
  line["sessions"] = sessions;
  if (!report.messages.empty()) line["messages"] = report.messages;
  if (cut_short) line["search_cut_short"] = true;
  fmt::print("{}\n", line.dump(-1, ' ', true));
}

void print_text(const Policy& policy, const ScriptEvent& event, const Report& report,
                bool cut_short) {
  fmt::print("{}: {}\n", event.text, report.result);
  for (const auto& [name, roles] : report.sessions) {
    std::vector<std::string> parts;
    if (!roles.active.empty()) parts.push_back("active " + join(policy.names(roles.active), ", "));
    if (!roles.waiting.empty()) {
      parts.push_back("waiting " + join(policy.names(roles.waiting), ", "));
    }
    fmt::print("  {}\n", printable(name + ": " + (parts.empty() ? "no roles" : join(parts, "; "))));
  }
  for (const std::string& message : report.messages) {
    for (const std::string& line : split(message, '\n')) fmt::print("  {}\n", printable(line));
  }
  if (cut_short) fmt::print("  The search was cut short, so a role may be waiting needlessly.\n");
}

Result<Standings> look_up_users(const std::shared_ptr<const Policy>& policy, const Script& script) {
  StaticJudge judge(policy);
  Standings standings;
  for (const Script::Session& session : script.sessions) {
    if (standings.contains(session.user)) continue;
    const auto assigned = find_assigned_roles(*policy, session.user);
    if (!assigned) return assigned.error();
    const auto broken = judge.broken_by(session.user, *assigned, *assigned);
    if (!broken) return broken.error();
    standings[session.user] = {*assigned, *broken};
  }
  return standings;
}

Result<Script> read_script(const std::string& path) {
  const bool piped = path == "-";
  const auto bytes =
      piped ? read_all(STDIN_FILENO, kLargestScript) : read_file(path, kLargestScript);
  if (!bytes) return bytes.error();
  return parse_script(piped ? "<stdin>" : path, *bytes);
}

struct Options {
  std::string script;
  std::string policy = kDefaultPolicyPath;
  bool json = false;
};

ExitCode simulate(const Options& options) {
  const auto policy = load_policy(options.policy, Trust::kAnyOwner);
  if (!policy) return fail(ExitCode::kBadInput, policy.error().message);
  const Result<Script> script = read_script(options.script);
  if (!script) return fail(ExitCode::kBadInput, script.error().message);
  const Result<Standings> standings = look_up_users(*policy, *script);
  if (!standings) return fail(ExitCode::kBadInput, standings.error().message);

  Simulation simulation(*policy, *script, *standings);
  size_t expected = 0;
  size_t met = 0;
  for (const ScriptEvent& event : script->events) {
    const Report report = simulation.run(event);
    if (options.json) {
      print_json(**policy, report, simulation.search_cut_short());
    } else {
      print_text(**policy, event, report, simulation.search_cut_short());
    }
    for (const Expectation& expectation : event.expectations) {
      const Result<> verdict =
          verify(expectation, *script, event, simulation.engine(), report.result);
      ++expected;
      if (verdict) {
        ++met;
        continue;
      }
      std::fflush(stdout);  // so that a log of both streams has the failure after its event
      complain(fmt::format("{}:{}: {}", script->name, expectation.line, verdict.error().message));
    }
  }
  if (expected != 0 && !options.json) fmt::print("Expectations met: {} of {}\n", met, expected);
  return met == expected ? ExitCode::kYes : ExitCode::kNo;
}

}  // namespace

void add_simulate(Command& root) {
  const auto options = std::make_shared<Options>();
  root.subcommand("simulate", "Run a script of logins and activations against a policy")
      .argument("SCRIPT", options->script, "The script, or - for standard input")
      .option("--policy", "FILE", options->policy, "The policy, if not " + options->policy)
      .flag("--json", options->json, "Print one JSON object for each event")
      .footer(
          "One event a line:\n  open SESSION USER\n  activate SESSION ROLE...\n"
          "  drop SESSION [ROLE...]\n  close SESSION\n"
          "After an event, any of these; one that is not met makes the exit code 1:\n"
          "  expect ok|waiting|refused\n  expect SESSION active|waiting [ROLE...]\n"
          "  expect SESSION allowed|denied PERMISSION")
      .action([options] { return simulate(*options); });
}

}  // namespace rbac::ctl
