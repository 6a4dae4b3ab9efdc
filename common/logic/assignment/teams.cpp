#include "common/logic/assignment/teams.h"

#include <algorithm>
#include <numeric>

namespace rbac::assignment {
namespace {

using Members = std::vector<uint32_t>;  // of a team, as classes; no team has two of one class
using Counts = std::vector<int64_t>;    // by class

int64_t sum(const Counts& counts) {
  return std::accumulate(counts.begin(), counts.end(), int64_t{0});
}

// How many teams of this shape these users could form.
int64_t room_for(const Members& team, const Counts& users) {
  int64_t room = INT64_MAX;
  for (const uint32_t member : team) room = std::min(room, users[member]);
  return room;
}

// Visits each shape of team that the users could form. The visitor may lower the counts in `users`
// as it goes.
class ShapeWalk {
 public:
  using Visit = std::function<bool(const Members&)>;  // false stops the walk

  ShapeWalk(const ConstraintRule& rule, const Shape& masks, const Counts& users, int64_t steps,
            Visit visit)
      : rule_(rule),
        masks_(masks),
        users_(users),
        budget_(steps),
        visit_(std::move(visit)),
        ahead_(masks.size() + 1) {
    for (size_t i = masks.size(); i-- > 0;) {
      ahead_[i] = ahead_[i + 1] | (users[i] > 0 ? masks[i] : 0);
    }
  }

  // Visits the shapes. False if the visitor or the work limit stopped it early.
  bool run() { return extend(0, 0, 0); }

 private:
  // Tries each class from `first` on as the next member. `all` is the roles of the members so far,
  // and `shared` those that two or more of them have.
  bool extend(uint32_t first, RoleMask all, RoleMask shared) {
    for (uint32_t next = first; next < masks_.size() && rule_.enough(all | ahead_[next]); ++next) {
      if (!budget_.spend(team_.size() + 1)) return false;
      const RoleMask mask = masks_[next];
      if (users_[next] == 0 || (mask & ~all) == 0) continue;
      const RoleMask now_shared = shared | (all & mask);
      const auto is_redundant = [&](RoleMask member) { return (member & ~now_shared) == 0; };
      if (std::ranges::any_of(shape_, is_redundant)) continue;

      team_.push_back(next);
      shape_.push_back(mask);
      const bool go_on = rule_.enough(all | mask) ? !rule_.is_team(shape_) || visit_(team_)
                                                  : extend(next + 1, all | mask, now_shared);
      team_.pop_back();
      shape_.pop_back();
      if (!go_on) return false;
      if (room_for(team_, users_) == 0) break;
    }
    return true;
  }

  const ConstraintRule& rule_;
  const Shape& masks_;
  const Counts& users_;
  WorkBudget budget_;
  Visit visit_;
  std::vector<RoleMask> ahead_;  // the roles of this class and all later ones
  Members team_;
  Shape shape_;
};

// Some teams, and the users who are left over.
struct Division {
  std::map<Members, int64_t> teams;
  Counts left;
  bool maximal = false;  // those left can form no team

  void form(const Members& team, int64_t count) {
    teams[team] += count;
    for (const uint32_t member : team) left[member] -= count;
  }
};

// Forms teams from those left over, first fit: as many of each shape as possible, in turn.
void fill_greedily(const ConstraintRule& rule, const Shape& masks, int64_t steps,
                   Division& division) {
  division.maximal = ShapeWalk(rule, masks, division.left, steps, [&](const Members& team) {
                       division.form(team, room_for(team, division.left));
                       return true;
                     }).run();
}

// A lower bound on the users left over in any division: those who fit no shape, or for whom there
// are too few partners.
int64_t count_unplaceable(const PackingProblem& problem) {
  Counts left_over = problem.users;
  for (const Members& shape : problem.shapes) {
    const int64_t room = room_for(shape, problem.users);
    for (const uint32_t member : shape) left_over[member] -= std::min(left_over[member], room);
  }
  return sum(left_over);
}

// Finds the best packing exactly, by dynamic programming over every smaller population. Nothing if
// that would take more than `steps`.
std::optional<Packing> pack_exactly(const PackingProblem& problem, int64_t steps) {
  const auto affordable = static_cast<size_t>(steps) / (problem.shapes.size() + 1);
  std::vector<size_t> strides;  // a population is a number, with a digit for each class
  size_t states = 1;
  for (const int64_t users : problem.users) {
    strides.push_back(states);
    states *= static_cast<size_t>(users) + 1;
    if (states > affordable) return std::nullopt;
  }
  strides.push_back(states);

  struct Best {
    size_t placed = 0;
    size_t shape = 0;
    size_t rest = 0;
  };
  std::vector<Best> best(states);
  Counts users(problem.users.size());
  for (size_t state = 0; state < states; ++state) {
    for (size_t i = 0; i < users.size(); ++i) {
      users[i] = static_cast<int64_t>(state % strides[i + 1] / strides[i]);
    }
    for (size_t shape = 0; shape < problem.shapes.size(); ++shape) {
      if (room_for(problem.shapes[shape], users) == 0) continue;
      size_t rest = state;
      for (const uint32_t member : problem.shapes[shape]) rest -= strides[member];
      const size_t placed = best[rest].placed + problem.shapes[shape].size();
      if (placed > best[state].placed) best[state] = {placed, shape, rest};
    }
  }
  Packing packing{Counts(problem.shapes.size()), static_cast<int64_t>(best.back().placed)};
  for (Best step = best.back(); step.placed > 0; step = best[step.rest]) {
    ++packing.teams[step.shape];
  }
  return packing;
}

// Turns a packing into a division. Nothing if it uses users who do not exist.
std::optional<Division> verify(const PackingProblem& problem, const Packing& packing) {
  if (packing.teams.size() != problem.shapes.size()) return std::nullopt;
  Division division{.left = problem.users};
  for (size_t i = 0; i < problem.shapes.size(); ++i) {
    const int64_t count = packing.teams[i];
    if (count < 0 || count > room_for(problem.shapes[i], division.left)) return std::nullopt;
    if (count > 0) division.form(problem.shapes[i], count);
  }
  return division;
}

// Looks for a better division than `best`, which leaves someone over. Succeeds if it shows either
// that all can be placed or that they cannot. Otherwise the error says why that is undecided.
Result<> improve(const ConstraintRule& rule, const Shape& masks, const Counts& users,
                 const Solver& solver, const WorkLimits& limits, Division& best,
                 bool& solver_failed) {
  PackingProblem problem{.users = users};
  const bool listed = ShapeWalk(rule, masks, users, limits.steps, [&](const Members& team) {
                        problem.shapes.push_back(team);
                        return problem.shapes.size() <= limits.shapes;
                      }).run();
  if (problem.shapes.size() > limits.shapes) {
    return Error{"there are more than " + std::to_string(limits.shapes) + " shapes of team"};
  }
  if (!listed) {
    return Error{"the search for teams passed " + std::to_string(limits.steps) + " steps"};
  }
  const int64_t unplaceable = count_unplaceable(problem);
  if (sum(best.left) == unplaceable) return {};
  const auto give_up = [&](const Error& error) { return unplaceable > 0 ? Result<>() : error; };

  std::optional<Packing> packing = pack_exactly(problem, limits.small_steps);
  if (!packing) {
    Result<Packing> solved = solver ? solver(problem) : Error{"there is no solver"};
    solver_failed = !solved;
    if (!solved) return give_up(solved.error());
    packing = std::move(*solved);
  }
  std::optional<Division> division = verify(problem, *packing);
  if (division) {
    fill_greedily(rule, masks, limits.steps, *division);
    if (sum(division->left) < sum(best.left)) best = *division;
  }
  if (!division || sum(users) - sum(best.left) > packing->most_placed) {
    solver_failed = true;
    return give_up({"the solver's answer is wrong"});
  }
  if (sum(best.left) == 0 || packing->most_placed < sum(users)) return {};
  return give_up({"the solver reached its work limit"});
}

}  // namespace

void form_teams(const ConstraintRule& rule, const MaskCounts& dependent, const Solver& solver,
                const WorkLimits& limits, ClassVerdict& verdict) {
  Shape masks;
  Counts users;
  for (const auto& [mask, count] : dependent) {
    masks.push_back(mask);
    users.push_back(count);
  }
  Division best{.left = users};
  fill_greedily(rule, masks, limits.steps, best);
  Result<> decided;
  if (sum(best.left) > 0) {
    decided = improve(rule, masks, users, solver, limits, best, verdict.solver_failed);
  }

  for (const auto& [team, count] : best.teams) {
    Shape shape;
    for (const uint32_t member : team) shape.push_back(masks[member]);
    verdict.teams[shape] = count;
  }
  // Once someone else is known to break the constraint, any division that cannot grow will do.
  const bool violated = decided || (best.maximal && !verdict.violators.empty());
  for (size_t i = 0; i < masks.size(); ++i) {
    if (best.left[i] > 0)
      (violated ? verdict.violators : verdict.undecided)[masks[i]] = best.left[i];
  }
  if (!verdict.undecided.empty()) verdict.reason = decided.error().message;
}

}  // namespace rbac::assignment
