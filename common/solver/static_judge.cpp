#include "common/solver/static_judge.h"

#include <algorithm>
#include <chrono>
#include <mutex>

#include "common/assignment/items.h"
#include "common/assignment/verdict.h"
#include "common/base/sort_unique.h"
#include "common/base/text.h"
#include "common/population/population.h"
#include "common/solver/cbc.h"

namespace rbac {
namespace {

using assignment::ClassVerdict;
using assignment::Holder;
using assignment::Holders;
using assignment::Status;
using Clock = std::chrono::steady_clock;

// A solver that was missing, killed or out of time may do better later.
constexpr std::chrono::minutes kRetrySolverAfter{1};
constexpr size_t kNamesInLog = 10;

// Those who are barred are the last of their class by name, so one name stands for them all.
using FirstBarred = std::map<RoleMask, std::pair<std::string, Status>>;

FirstBarred find_first_barred(const ClassVerdict& verdict, const Holders& holders,
                              const Population& population) {
  MaskCounts barred = verdict.violators;
  barred.insert(verdict.unsettled.begin(), verdict.unsettled.end());
  FirstBarred first;
  for (auto holder = holders.rbegin(); holder != holders.rend(); ++holder) {
    const auto found = barred.find(holder->mask);
    if (found != barred.end() && --found->second == 0) {
      first[holder->mask] = {
          population.users[holder->user],
          verdict.violators.contains(holder->mask) ? Status::kViolated : Status::kUndecided};
    }
  }
  return first;
}

Status status_of(const FirstBarred& first, const std::string& user, RoleMask mask) {
  const auto found = first.find(mask);
  if (found == first.end()) return Status::kSatisfied;
  const auto& [name, status] = found->second;
  return user >= name ? status : Status::kSatisfied;
}

void set_roles(Population& population, const std::string& user, std::span<const RoleId> assigned) {
  const auto place = std::ranges::lower_bound(population.users, user);
  const auto index = place - population.users.begin();
  if (place == population.users.end() || *place != user) {
    population.users.insert(place, user);
    population.assigned.emplace(population.assigned.begin() + index);
  }
  population.assigned[index].assign(assigned.begin(), assigned.end());
}

std::string some_names(const Holders& holders, const Population& population) {
  std::vector<std::string> names;
  for (const Holder& holder : std::span(holders).first(std::min(holders.size(), kNamesInLog))) {
    names.push_back(population.users[holder.user]);
  }
  if (holders.size() > kNamesInLog) {
    names.push_back(std::to_string(holders.size() - kNamesInLog) + " more");
  }
  return prose_list(names);
}

}  // namespace

// One constraint, and what is remembered of it: a few numbers for each class, and no list of users.
class StaticJudge::Case {
 public:
  Case(const Policy& policy, ConstraintId id, const assignment::Solver& solver, bool has_groups)
      : policy_(policy),
        id_(id),
        solver_(solver),
        has_groups_(has_groups),
        rule_(assignment::make_rule(policy, id)) {}

  Result<Status> judge_user(const std::string& user, std::span<const RoleId> assigned) {
    const Constraint& constraint = policy_.constraint(id_);
    const RoleMask mask = assignment::mask_of(policy_, id_, assigned);
    if (!assignment::depends_on_others(constraint, rule_, mask)) {
      return assignment::passes_alone(constraint, rule_, mask) ? Status::kSatisfied
                                                               : Status::kViolated;
    }
    const bool fixed =
        !has_groups_ && mask == assignment::mask_of(policy_, id_, policy_.assigned_roles(user, {}));
    if (fixed) {
      const std::lock_guard lock(mutex_);
      if (for_good_) return status_of(*for_good_, user, mask);
    }

    Result<Population> population = find_population(policy_, id_);
    if (!population) return population.error();
    set_roles(*population, user, assigned);
    Holders holders;
    for (assignment::UserId i = 0; i < population->users.size(); ++i) {
      const RoleMask held = assignment::mask_of(policy_, id_, population->assigned[i]);
      if (held != 0) holders.push_back({i, held});
    }
    const ClassVerdict verdict = judge(holders);
    const FirstBarred first = find_first_barred(verdict, holders, *population);
    if (fixed) keep(verdict, first);
    return status_of(first, user, mask);
  }

  // Empty if the constraint is satisfied.
  std::string survey(const Holders& holders, const Population& population) {
    const ClassVerdict verdict = judge(holders);
    if (!has_groups_) keep(verdict, find_first_barred(verdict, holders, population));
    if (verdict.status() == Status::kSatisfied) return {};

    const assignment::Placement placed = assignment::place_users(verdict, holders);
    const Constraint& constraint = policy_.constraint(id_);
    std::string line =
        policy_.describe(constraint.where) + ": constraint '" + constraint.name + "'";
    if (!placed.violators.empty()) {
      line += " is violated by " + some_names(placed.violators, population);
      if (!placed.unsettled.empty()) line += ", and";
    }
    if (!placed.unsettled.empty()) {
      line +=
          " is undecided (" + verdict.reason + ") for " + some_names(placed.unsettled, population);
    }
    return printable(line + ", who cannot activate its roles; see rbacctl check");
  }

 private:
  ClassVerdict judge(const Holders& holders) {
    MaskCounts classes = assignment::count_classes(holders);
    const std::lock_guard lock(solving_);  // those who wait here mostly want this very answer
    if (classes != classes_ || (verdict_.solver_failed && Clock::now() >= retry_at_)) {
      verdict_ = assignment::judge_classes(policy_.constraint(id_), rule_, classes, solver_);
      classes_ = std::move(classes);
      retry_at_ = Clock::now() + kRetrySolverAfter;
    }
    return verdict_;
  }

  void keep(const ClassVerdict& verdict, const FirstBarred& first) {
    const std::lock_guard lock(mutex_);
    if (!verdict.solver_failed) for_good_ = first;
  }

  const Policy& policy_;
  const ConstraintId id_;
  const assignment::Solver& solver_;
  const bool has_groups_;
  const Rule rule_;

  std::mutex mutex_;
  std::optional<FirstBarred> for_good_;  // without groups, only a reload changes who holds what

  std::mutex solving_;
  MaskCounts classes_;
  ClassVerdict verdict_;  // on classes_
  Clock::time_point retry_at_;
};

StaticJudge::StaticJudge(std::shared_ptr<const Policy> policy)
    : StaticJudge(std::move(policy), cbc_solver()) {}

StaticJudge::StaticJudge(std::shared_ptr<const Policy> policy, assignment::Solver solver)
    : policy_(std::move(policy)),
      solver_(std::move(solver)),
      cases_(policy_->constraints().size()) {
  std::vector<bool> has_groups(cases_.size());
  for (RoleId role = 0; role < policy_->roles().size(); ++role) {
    if (policy_->role(role).groups.empty()) continue;
    for (const Contribution& part : policy_->contributions(role))
      has_groups[part.constraint] = true;
  }
  for (ConstraintId id = 0; id < cases_.size(); ++id) {
    if (policy_->constraint(id).is_dynamic()) continue;
    cases_[id] = std::make_unique<Case>(*policy_, id, solver_, has_groups[id]);
  }
}

StaticJudge::~StaticJudge() = default;

Result<Standing> StaticJudge::standing_of(const std::string& user, std::span<const RoleId> assigned,
                                          std::span<const RoleId> wanted) {
  std::vector<RoleId> reached;
  for (const RoleId role : wanted) {
    const auto juniors = policy_->reach(role);
    reached.insert(reached.end(), juniors.begin(), juniors.end());
    sort_unique(reached);
  }
  std::vector<ConstraintId> touched;
  for (const RoleId role : reached) {
    for (const Contribution& part : policy_->contributions(role)) {
      if (cases_[part.constraint]) touched.push_back(part.constraint);
    }
  }
  sort_unique(touched);

  Standing standing{.assigned = {assigned.begin(), assigned.end()}};
  for (const ConstraintId id : touched) {
    const Result<Status> status = cases_[id]->judge_user(user, assigned);
    if (!status) return status.error();
    if (*status != Status::kSatisfied) standing.broken.push_back(id);
    if (*status == Status::kUndecided) standing.undecided.push_back(id);
  }
  return standing;
}

Result<std::vector<std::string>> StaticJudge::survey() {
  std::vector<std::string> lines;
  if (std::ranges::all_of(policy_->constraints(), &Constraint::is_dynamic)) return lines;
  const Result<Population> population = find_population(*policy_);
  if (!population) return population.error();
  assignment::HolderIndex index(*policy_, population->assigned);
  for (ConstraintId id = 0; id < cases_.size(); ++id) {
    if (!cases_[id]) continue;
    std::string line = cases_[id]->survey(index.holders(id), *population);
    if (!line.empty()) lines.push_back(std::move(line));
  }
  return lines;
}

}  // namespace rbac
