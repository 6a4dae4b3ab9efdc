#include "common/io/solver/static_constraint.h"

#include <algorithm>

#include "common/data/base/text.h"
#include "common/logic/assignment/items.h"

namespace rbac {
namespace {

using assignment::Assignee;
using assignment::Assignees;
using assignment::ClassVerdict;
using assignment::Status;

// A solver that was missing, killed or out of time may do better later.
constexpr std::chrono::minutes kRetrySolverAfter{1};
constexpr size_t kNamesInLog = 10;

StaticConstraint::Rank rank_of(const std::map<std::string, uint64_t>& unlisted,
                               const std::string& user) {
  const auto found = unlisted.find(user);
  return {found == unlisted.end() ? 0 : found->second, user};
}

StaticConstraint::FirstBarred find_first_barred(const ClassVerdict& verdict, Assignees assignees,
                                                const Population& population,
                                                const std::map<std::string, uint64_t>& unlisted) {
  MaskCounts barred = verdict.violators;
  barred.insert(verdict.undecided.begin(), verdict.undecided.end());
  const auto rank = [&](const Assignee& assignee) {
    return rank_of(unlisted, population.users[assignee.user]);
  };
  const auto is_listed = [&](const Assignee& assignee) {
    return !unlisted.contains(population.users[assignee.user]);
  };
  std::sort(std::stable_partition(assignees.begin(), assignees.end(), is_listed), assignees.end(),
            [&](const Assignee& a, const Assignee& b) { return rank(a) < rank(b); });
  StaticConstraint::FirstBarred first;
  for (auto assignee = assignees.rbegin(); assignee != assignees.rend(); ++assignee) {
    const auto found = barred.find(assignee->mask);
    if (found != barred.end() && --found->second == 0) {
      first[assignee->mask] = {rank(*assignee), verdict.violators.contains(assignee->mask)
                                                    ? Status::kViolated
                                                    : Status::kUndecided};
    }
  }
  return first;
}

Status status_of(const StaticConstraint::FirstBarred& first, const StaticConstraint::Rank& rank,
                 RoleMask mask) {
  const auto found = first.find(mask);
  if (found == first.end()) return Status::kSatisfied;
  const auto& [first_rank, status] = found->second;
  return rank >= first_rank ? status : Status::kSatisfied;
}

std::string some_names(const Assignees& assignees, const Population& population) {
  std::vector<std::string> names;
  for (const Assignee& assignee :
       std::span(assignees).first(std::min(assignees.size(), kNamesInLog))) {
    names.push_back(population.users[assignee.user]);
  }
  if (assignees.size() > kNamesInLog) {
    names.push_back(std::to_string(assignees.size() - kNamesInLog) + " more");
  }
  return prose_list(names);
}

Doubt to_doubt(const GroupDoubt& doubt) {
  return {.cause = doubt.in_words(),
          .lookup_failed = doubt.kind != GroupDoubt::Kind::kUnknownGroup};
}

}  // namespace

StaticConstraint::StaticConstraint(const Policy& policy, ConstraintId id,
                                   const assignment::Solver& solver, Options options)
    : policy_(policy),
      id_(id),
      solver_(solver),
      options_(options),
      rule_(assignment::make_rule(policy, id)) {}

RoleMask StaticConstraint::mask_of(std::span<const RoleId> assigned) const {
  return assignment::mask_of(policy_, id_, assigned);
}

RoleMask StaticConstraint::mask_in(const Population& population, const std::string& user) const {
  const auto place = std::ranges::lower_bound(population.users, user);
  if (place == population.users.end() || *place != user) return 0;
  return mask_of(population.assigned[place - population.users.begin()]);
}

// Whether the groups that the user may or may not be in could change the verdict.
std::optional<Doubt> StaticConstraint::doubt_about(const UserRoles& user, RoleMask mask) const {
  const bool separates = !policy_.constraint(id_).is_combination();
  if (separates && !rule_.separates(mask)) return std::nullopt;
  RoleMask at_most = mask;
  const GroupDoubt* first = nullptr;
  for (const GroupDoubt& doubt : user.doubts) {
    if (doubt.kind == GroupDoubt::Kind::kUnknownGroup && !options_.denies_unknown_groups) continue;
    // Such a group gives her no role, so under an scd she lacks that role for sure.
    if (doubt.kind == GroupDoubt::Kind::kFailedElsewhere && !separates) continue;
    const RoleMask more = mask_of(policy_.assigned_roles("", {&doubt.group, 1})) & ~mask;
    if (more != 0 && first == nullptr) first = &doubt;
    at_most |= more;
  }
  if (first == nullptr || (separates && rule_.separates(at_most))) return std::nullopt;
  return to_doubt(*first);
}

std::optional<Doubt> StaticConstraint::doubt_about(const Population& population) const {
  for (const auto& [role, failure] : population.failures) {
    if (mask_of({&role, 1}) != 0) return Doubt{.cause = failure};
  }
  for (const std::string& group : population.unknown_groups) {
    if (options_.denies_unknown_groups && mask_of(policy_.assigned_roles("", {&group, 1})) != 0)
      return to_doubt({GroupDoubt::Kind::kUnknownGroup, group});
  }
  return std::nullopt;
}

StaticConstraint::UserStatus StaticConstraint::judge_user(const MemberLookup& lookup,
                                                          RoundCache& cache,
                                                          const UserRoles& user) {
  const Constraint& constraint = policy_.constraint(id_);
  const RoleMask mask = mask_of(user.assigned);
  if (auto doubt = doubt_about(user, mask)) return *doubt;
  if (!assignment::depends_on_others(constraint, rule_, mask)) {
    return assignment::passes_alone(constraint, rule_, mask) ? Status::kSatisfied
                                                             : Status::kViolated;
  }
  if (mask == mask_of(policy_.assigned_roles(user.user, {}))) {
    const std::lock_guard lock(mutex_);
    if (by_names_alone_) return status_of(*by_names_alone_, {0, user.user}, mask);
  }

  const std::lock_guard lock(cache.mutex);
  const bool is_first = !std::exchange(cache.is_known, true);
  if (is_first) {
    cache.listed = find_population(lookup, id_);
    cache.doubt = doubt_about(cache.listed);
  }
  const bool is_missed =
      mask_in(cache.listed, user.user) != mask && !cache.unlisted.contains(user.user);
  if (!cache.doubt && is_missed) expect(user.user);
  if (!cache.doubt && (is_first || is_missed)) judge_all(lookup, cache, user);
  if (cache.doubt) return *cache.doubt;
  return status_of(cache.first_barred, rank_of(cache.unlisted, user.user), mask);
}

void StaticConstraint::expect(const std::string& user) {
  const std::lock_guard lock(mutex_);
  expected_.try_emplace(user, ++last_rank_);
}

// All unlisted users are counted together, or each would be matched with the same partner.
void StaticConstraint::judge_all(const MemberLookup& lookup, RoundCache& cache,
                                 const UserRoles& requester) {
  std::unique_lock lock(mutex_);
  const std::map<std::string, uint64_t> expected = expected_;
  lock.unlock();
  std::optional<Population> with_unlisted;
  cache.unlisted.clear();
  for (const auto& [name, rank] : expected) {
    const auto user = lookup.resolve(name);
    if (!user) {
      cache.doubt = {.cause = user.error().message};
      return;
    }
    const UserRoles roles = name == requester.user ? requester : lookup.roles_of(*user);
    const RoleMask mask = mask_of(roles.assigned);
    if (mask == mask_in(cache.listed, roles.user)) {
      cache.doubt = doubt_about(roles, mask);
      if (cache.doubt) return;
      const std::lock_guard erasing(mutex_);
      expected_.erase(name);
      continue;
    }
    if (!with_unlisted) with_unlisted = cache.listed;
    with_unlisted->merge(*user, {});
    with_unlisted->roles_of(roles.user) = roles.assigned;
    cache.unlisted[roles.user] = rank;
  }

  const Population& population = with_unlisted ? *with_unlisted : cache.listed;
  Assignees assignees;
  for (assignment::UserId i = 0; i < population.users.size(); ++i) {
    if (const RoleMask held = mask_of(population.assigned[i])) assignees.push_back({i, held});
  }
  const ClassVerdict verdict = judge(assignees);
  cache.first_barred = find_first_barred(verdict, assignees, population, cache.unlisted);
  cache_result(verdict, cache.first_barred, population);
}

std::string StaticConstraint::describe_violation(const Assignees& assignees,
                                                 const Population& population) {
  const Constraint& constraint = policy_.constraint(id_);
  std::string line = policy_.describe(constraint.where) + ": constraint '" + constraint.name + "'";
  if (const auto doubt = doubt_about(population)) {
    return printable(
        line + " cannot be judged, so requests that depend on it are refused: " + doubt->cause);
  }
  const ClassVerdict verdict = judge(assignees);
  if (!options_.has_groups)
    cache_result(verdict, find_first_barred(verdict, assignees, population, {}), population);
  if (verdict.status() == Status::kSatisfied) return {};

  const assignment::Placement placed = assignment::place_users(verdict, assignees);
  if (!placed.violators.empty()) {
    line += " is violated by " + some_names(placed.violators, population);
    if (!placed.undecided.empty()) line += ", and";
  }
  if (!placed.undecided.empty()) {
    line +=
        " is undecided (" + verdict.reason + ") for " + some_names(placed.undecided, population);
  }
  return printable(line + ", who cannot activate its roles; see rbacctl check");
}

ClassVerdict StaticConstraint::judge(const Assignees& assignees) {
  using Clock = std::chrono::steady_clock;
  MaskCounts classes = assignment::count_classes(assignees);
  const std::lock_guard lock(solving_);  // threads that wait here usually need the same answer
  if (classes != classes_ || (verdict_.solver_failed && Clock::now() >= retry_at_)) {
    verdict_ = assignment::judge_classes(policy_.constraint(id_), rule_, classes, solver_);
    classes_ = std::move(classes);
    retry_at_ = Clock::now() + kRetrySolverAfter;
  }
  return verdict_;
}

void StaticConstraint::cache_result(const ClassVerdict& verdict, const FirstBarred& first_barred,
                                    const Population& population) {
  const std::lock_guard lock(mutex_);
  const bool by_names_alone = !options_.has_groups && population.aliases.empty() &&
                              expected_.empty() && !verdict.solver_failed;
  by_names_alone_ = by_names_alone ? std::optional(first_barred) : std::nullopt;
}

}  // namespace rbac
