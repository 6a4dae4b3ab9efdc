#include "common/io/solver/cbc.h"

#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <numeric>
#include <optional>

#include "common/data/base/text.h"
#include "common/io/solver/child.h"

namespace rbac {
namespace {

using assignment::Packing;
using assignment::PackingProblem;
using Counts = std::vector<int64_t>;

constexpr double kTolerance = 1e-3;
constexpr size_t kFewShapes = 300;  // up to this, solving in fractions first is not worth a run

enum class Goal : uint8_t { kMostInFractions, kMost, kEveryone };

struct Solution {
  enum class End : uint8_t { kOptimal, kInfeasible, kStopped } end = End::kStopped;
  double placed = 0;
  Counts teams;  // rounded down; none if it stopped before finding whole teams
};

int64_t max_teams_of(const std::vector<uint32_t>& shape, const Counts& users) {
  int64_t most = INT64_MAX;
  for (const uint32_t member : shape) most = std::min(most, users[member]);
  return most;
}

int64_t count_placed(const PackingProblem& problem, const Counts& teams) {
  int64_t placed = 0;
  for (size_t i = 0; i < teams.size(); ++i) placed += teams[i] * std::ssize(problem.shapes[i]);
  return placed;
}

// In free MPS format: a row cN for each class, and a column xN for each shape.
std::string write_model(const PackingProblem& problem, Goal goal) {
  std::string rows;
  std::string sides;
  for (size_t i = 0; i < problem.users.size(); ++i) {
    rows += (goal == Goal::kEveryone ? " E c" : " L c") + std::to_string(i) + "\n";
    sides += " rhs c" + std::to_string(i) + " " + std::to_string(problem.users[i]) + "\n";
  }
  std::string columns;
  std::string bounds;
  for (size_t i = 0; i < problem.shapes.size(); ++i) {
    const std::vector<uint32_t>& shape = problem.shapes[i];
    const int64_t most = max_teams_of(shape, problem.users);
    if (most <= 0) continue;
    const std::string name = " x" + std::to_string(i);
    columns.append(name).append(" cost -").append(std::to_string(shape.size())).append("\n");
    for (const uint32_t member : shape) {
      columns.append(name).append(" c").append(std::to_string(member)).append(" 1\n");
    }
    bounds.append(" UI bound").append(name).append(" ").append(std::to_string(most)).append("\n");
  }
  return "NAME teams FREE\nROWS\n N cost\n" + rows + "COLUMNS\n" + columns + "RHS\n" + sides +
         "BOUNDS\n" + bounds + "ENDATA\n";
}

// Reads the number that follows `marker`, and drops both from the text.
bool read_after(std::string_view& text, std::string_view marker, double& number) {
  size_t start = text.find(marker);
  if (start != std::string_view::npos) start = text.find_first_not_of(' ', start + marker.size());
  if (start == std::string_view::npos) return false;
  // Not from_chars, which would make every run of rbacctl load libm.
  const std::string word(text.substr(start, text.find_first_of(" \n", start) - start));
  char* end = nullptr;
  number = std::strtod(word.c_str(), &end);
  text.remove_prefix(start + word.size());
  return end != word.c_str() && number >= -1e15 && number <= 1e15;
}

// "Optimal - objective value -6", then a line such as "  3 x3  2  -3" for each column.
Result<Solution> read_solution(std::string_view text, size_t shapes) {
  const Error unreadable{"cbc gave no answer that can be read"};
  const std::string_view headline = text.substr(0, text.find('\n'));
  Solution out{.teams = Counts(shapes)};
  if (headline.starts_with("Infeasible") || headline.starts_with("Integer infeasible")) {
    out.end = Solution::End::kInfeasible;
    return out;
  }
  if (headline.starts_with("Optimal")) {
    out.end = Solution::End::kOptimal;
  } else if (!headline.starts_with("Stopped")) {
    return unreadable;
  }
  if (headline.find("no integer solution") != std::string_view::npos) return out;
  if (!read_after(text, "objective value", out.placed)) return unreadable;
  out.placed = -out.placed;
  while (text.find(" x") != std::string_view::npos) {
    double shape = 0;
    double teams = 0;
    if (!read_after(text, " x", shape) || !read_after(text, " ", teams) || shape < 0 ||
        shape >= static_cast<double>(shapes) || std::abs(teams) > 1e9) {
      return unreadable;
    }
    out.teams[static_cast<size_t>(shape)] = static_cast<int64_t>(teams + kTolerance);
  }
  return out;
}

// The runs of cbc for one problem.
class CbcRunner {
 public:
  CbcRunner(const CbcSettings& settings, const std::string& program, const PackingProblem& problem)
      : settings_(settings),
        program_(program),
        problem_(problem),
        deadline_(std::chrono::steady_clock::now() + settings.timeout),
        everyone_(std::accumulate(problem.users.begin(), problem.users.end(), int64_t{0})),
        best_{Counts(problem.shapes.size()), everyone_} {}

  Result<Packing> solve() {
    if (problem_.shapes.size() > kFewShapes) {
      if (const Result<> done = round_fractions(); !done) return done.error();
    }
    for (const Goal goal : {Goal::kMost, Goal::kEveryone}) {
      if (count_placed(problem_, best_.teams) >= best_.most_placed) break;
      if (goal == Goal::kEveryone && best_.most_placed < everyone_) break;
      const Result<Solution> found = run(problem_, goal);
      if (!found) return found.error();
      keep_if_better(found->teams);
      if (goal == Goal::kMost && found->end == Solution::End::kOptimal)
        tighten_bound(found->placed);
      if (goal == Goal::kEveryone && found->end == Solution::End::kInfeasible) --best_.most_placed;
    }
    return best_;
  }

 private:
  // The best answer in fractions of teams is quick to find, and bounds the true one. Nearly all of
  // its teams are whole, which leaves only a few users to search over.
  Result<> round_fractions() {
    const Result<Solution> relaxed = run(problem_, Goal::kMostInFractions);
    if (!relaxed) return relaxed.error();
    if (relaxed->end != Solution::End::kOptimal) return {};
    tighten_bound(relaxed->placed);
    keep_if_better(relaxed->teams);
    for (const int64_t held_back : {0, 2}) {
      if (count_placed(problem_, best_.teams) >= best_.most_placed) break;
      Counts teams = relaxed->teams;
      PackingProblem rest = problem_;
      for (size_t i = 0; i < teams.size(); ++i) {
        teams[i] = std::max(teams[i] - held_back, int64_t{0});
        for (const uint32_t member : rest.shapes[i]) rest.users[member] -= teams[i];
      }
      const auto fits = [&](const auto& shape) { return max_teams_of(shape, rest.users) > 0; };
      if (std::ranges::none_of(rest.shapes, fits)) continue;
      const Result<Solution> found = run(rest, Goal::kMost);
      if (!found) return found.error();
      for (size_t i = 0; i < teams.size(); ++i) teams[i] += found->teams[i];
      keep_if_better(teams);
    }
    return {};
  }

  void tighten_bound(double placed) {
    best_.most_placed = std::min(best_.most_placed, static_cast<int64_t>(placed + kTolerance));
  }

  void keep_if_better(const Counts& teams) {
    if (count_placed(problem_, teams) > count_placed(problem_, best_.teams)) best_.teams = teams;
  }

  // cbc is limited by nodes, not by time, so its answer does not depend on the machine's speed.
  Result<Solution> run(const PackingProblem& problem, Goal goal) const {
    const Result<std::string> text = run_child(
        {program_, "-import", kChildInput, "-maxNodes", std::to_string(settings_.nodes),
         goal == Goal::kMostInFractions ? "-initialSolve" : "-solve", "-solution", kChildOutput},
        write_model(problem, goal),
        std::chrono::ceil<std::chrono::milliseconds>(deadline_ - std::chrono::steady_clock::now()));
    if (!text) return text.error();
    return read_solution(*text, problem.shapes.size());
  }

  const CbcSettings& settings_;
  const std::string& program_;
  const PackingProblem& problem_;
  const std::chrono::steady_clock::time_point deadline_;
  const int64_t everyone_;
  Packing best_;
};

}  // namespace

assignment::Solver cbc_solver(CbcSettings settings) {
  return [settings = std::move(settings)](const PackingProblem& problem) -> Result<Packing> {
    for (const std::string& program : settings.programs) {
      if (access(program.c_str(), X_OK) == 0) return CbcRunner(settings, program, problem).solve();
    }
    return Error{"the solver is not at " + prose_list(settings.programs, "or") +
                 "; install the package coinor-cbc"};
  };
}

}  // namespace rbac
