// rbacctl check: judges the static constraints of a policy.

#include <algorithm>
#include <cstdio>
#include <nlohmann/json.hpp>

#include "cli/ask.h"
#include "cli/rbacctl/check/against.h"
#include "cli/rbacctl/check/wording.h"
#include "cli/rbacctl/shared/subcommands.h"
#include "cli/rbacctl/warnings/warnings.h"
#include "common/data/base/text.h"
#include "common/io/cmdline/colour.h"
#include "common/io/loader/loader.h"
#include "common/io/solver/cbc.h"
#include "common/logic/assignment/items.h"

namespace rbac::ctl {
namespace {

using assignment::Status;
using assignment::UserId;

class Check {
 public:
  Check(const MemberLookup& lookup, const Population& population)
      : lookup_(lookup),
        policy_(lookup.policy()),
        population_(population),
        index_(policy_, population.assigned),
        fix_finder_(policy_, judgements_) {
    const Policy& policy = policy_;
    const assignment::Solver solver = cbc_solver();
    for (ConstraintId id = 0; id < policy.constraints().size(); ++id) {
      if (policy.constraint(id).is_dynamic()) continue;
      assignment::Judgement one{.rule = assignment::make_rule(policy, id),
                                .classes = assignment::count_classes(index_.assignees(id))};
      one.verdict = assignment::judge_classes(policy.constraint(id), one.rule, one.classes, solver);
      note_failed_lookups(id, one.verdict);
      judgements_.emplace(id, std::move(one));
    }
  }

  const assignment::Judgements& judgements() const { return judgements_; }

  bool any(Status status) const {
    return std::ranges::any_of(
        judgements_, [&](const auto& entry) { return entry.second.verdict.status() == status; });
  }

  BrokenScds broken_scds() {
    BrokenScds broken;
    for (const auto& [id, judgement] : judgements_) {
      if (!policy_.constraint(id).is_combination() || judgement.verdict.violators.empty()) continue;
      const auto placement = assignment::place_users(judgement.verdict, index_.assignees(id));
      for (const assignment::Assignee& assignee : placement.violators)
        broken[assignee.user].push_back(id);
    }
    return broken;
  }

  // Made one at a time, since each can list every user.
  Finding finding(ConstraintId id) {
    Finding out{.id = id, .model = index_.model_name(id), .judgement = judgements_.at(id)};
    const assignment::ClassVerdict& verdict = out.judgement.verdict;
    if (verdict.teams.empty() && verdict.status() == Status::kSatisfied) return out;
    out.placement = assignment::place_users(verdict, index_.assignees(id));
    for (const assignment::Assignee& assignee : out.placement.violators) {
      if (out.violations.size() == kListedInFull) break;
      const assignment::Violator& user = violator(assignee.user);
      out.violations.push_back({user, assignee.mask, fix_finder_.find_fixes(id, user)});
    }
    return out;
  }

 private:
  // After a failed lookup some assignments are unknown. An ssd's violations still stand, but the
  // unknown assignments could satisfy an scd, so its verdict is discarded.
  void note_failed_lookups(ConstraintId id, assignment::ClassVerdict& verdict) const {
    for (const auto& [role, failure] : population_.failures) {
      if (assignment::mask_of(policy_, id, {&role, 1}) == 0) continue;
      if (policy_.constraint(id).is_combination()) verdict = {};
      verdict.reason = failure;
      verdict.lacks_members = true;
      return;
    }
  }

  const assignment::Violator& violator(UserId id) {
    const auto [place, fresh] = violators_.try_emplace(id);
    assignment::Violator& user = place->second;
    if (!fresh) return user;
    user = {.name = population_.users[id], .assigned = population_.assigned[id]};
    const auto has_groups = [&](RoleId role) { return !policy_.role(role).groups.empty(); };
    if (std::ranges::none_of(user.assigned, has_groups)) return user;
    // If this lookup fails, only the suggested fixes suffer: the verdict is the same.
    if (const auto found = lookup_.resolve(user.name))
      user.groups = lookup_.roles_of(*found).groups;
    return user;
  }

  const MemberLookup& lookup_;
  const Policy& policy_;
  const Population& population_;
  assignment::AssigneeIndex index_;
  assignment::Judgements judgements_;
  assignment::FixFinder fix_finder_;
  std::map<UserId, assignment::Violator> violators_;
};

Json to_json(const Policy& policy, const Population& population, const Finding& finding) {
  const auto names = [&](const assignment::Assignees& assignees) {
    Json list = Json::array();
    for (const auto& assignee : assignees) list.push_back(population.users[assignee.user]);
    return list;
  };
  const Constraint& constraint = policy.constraint(finding.id);
  const assignment::ClassVerdict& verdict = finding.judgement.verdict;
  Json out = {{"name", constraint.name},
              {"model", finding.model},
              {"status", status_word(verdict.status())},
              {"where", policy.describe(constraint.where)}};
  out["violators"] = names(finding.placement.violators);
  Json& teams = out["teams"] = Json::array();
  for (const std::vector<UserId>& team : finding.placement.teams) {
    Json& members = teams.emplace_back(Json::array());
    for (const UserId user : team) members.push_back(population.users[user]);
  }
  if (!verdict.undecided.empty() || verdict.lacks_members) {
    out["unsettled"] = names(finding.placement.undecided);
    out["reason"] = verdict.reason;
  }
  Json& fixes = out["mends"] = Json::array();
  for (const Violation& violation : finding.violations) {
    for (const assignment::Change& change : violation.fixes.changes) {
      fixes.push_back({{"user", violation.user.name},
                       {"give", policy.names(change.give)},
                       {"take", policy.names(change.take)},
                       {"leave", change.leave},
                       {"text", describe_change(policy, violation.user.name, change)}});
    }
  }
  return out;
}

Json to_json(const std::vector<AccessChange>& changes) {
  Json by_user = Json::object();
  for (const AccessChange& change : changes) {
    const Json lists = {{"gained_roles", change.gained_roles},
                        {"lost_roles", change.lost_roles},
                        {"gained_permissions", change.gained_permissions},
                        {"lost_permissions", change.lost_permissions}};
    for (const std::string& user : change.users) by_user[user] = lists;
  }
  return by_user;
}

void print_line(const std::string& line) {
  std::puts(printable(line).c_str());
}

struct CheckOptions {
  std::string policy = kDefaultPolicyPath;
  std::string against;
  bool json = false;
};

ExitCode check(const CheckOptions& options) {
  const auto loaded = load_policy(options.policy, Trust::kAnyOwner);
  if (!loaded) return fail(ExitCode::kBadInput, loaded.error().message);
  const Policy& policy = **loaded;
  const PolicyMembers members(policy);
  const MemberLookup lookup(members);
  const Population population = find_population(lookup);
  const NameWarnings name_warnings = check_names(lookup, population);

  const bool compares = !options.against.empty();
  Result<std::vector<AccessChange>, ExitCode> changes;
  if (compares) changes = changes_since(options.against, policy, population);
  if (!changes) return changes.error();

  Check check(lookup, population);
  std::vector<std::string> warnings = find_warnings(policy, population, check.broken_scds());
  warnings.insert(warnings.end(), name_warnings.lines.begin(), name_warnings.lines.end());
  const bool is_undecided = check.any(Status::kUndecided) || name_warnings.lookup_failed;
  if (options.json) {
    Json report = {{"constraints", Json::array()}, {"warnings", warnings}};
    for (const auto& entry : check.judgements()) {
      report["constraints"].push_back(to_json(policy, population, check.finding(entry.first)));
    }
    if (compares) report["changes"] = to_json(*changes);
    cli::say_json(report);
  } else {
    for (const auto& [id, judgement] : check.judgements()) {
      if (judgement.verdict.status() == Status::kSatisfied) continue;
      std::ranges::for_each(describe_finding(policy, population, check.finding(id)), print_line);
      print_line("");
    }
    const std::string label = paint(stdout, Tone::kWarning, "warning: ");
    for (const std::string& warning : warnings) std::puts((label + printable(warning)).c_str());
    if (compares) print_changes(options.against, *changes);
    const Tone tone = check.any(Status::kViolated) ? Tone::kBad
                      : is_undecided               ? Tone::kWarning
                                                   : Tone::kGood;
    std::puts(paint(stdout, tone, printable(summarize(check.judgements()))).c_str());
    if (name_warnings.lookup_failed)
      print_line("The check is incomplete, because a lookup failed.");
  }
  if (check.any(Status::kViolated)) return ExitCode::kNo;
  return is_undecided ? ExitCode::kNotYet : ExitCode::kYes;
}

}  // namespace

void add_check(Command& root) {
  const auto options = std::make_shared<CheckOptions>();
  root.subcommand("check", "Check a policy for errors and violated static constraints")
      .option("--policy", "FILE", options->policy, "The policy, if not " + options->policy)
      .option("--against", "OLD", options->against,
              "Show who gains or loses access, compared with this policy")
      .flag("--json", options->json, "Print JSON, with all teams and violators")
      .footer("Exit codes: 0 satisfied, 1 violated, 2 malformed, 3 undecided, or a lookup failed.")
      .action([options] { return check(*options); });
}

}  // namespace rbac::ctl
