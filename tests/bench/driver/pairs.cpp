// Pairs who name each other, with no daemon. They go through Activations, as it is there that
// consent is recorded and names are struck.

#include <array>
#include <random>

#include "common/logic/terms/activations.h"
#include "tests/bench/driver/driver.h"

namespace rbac::bench {
namespace {

constexpr int kPairsPerSample = 500;

std::shared_ptr<const Policy> two_person_rule() {
  return std::make_shared<const Policy>(
      Definitions{.roles = {{.name = "operator"}, {.name = "witness"}},
                  .constraints = {{.name = "rule",
                                   .kind = Kind::kDcd,
                                   .roles = {0, 1},
                                   .at_least = 2,
                                   .per = Per::kUser,
                                   .held = Held::kInTeams}},
                  .files = {"policy.toml"}});
}

// Sessions 2n and 2n + 1 are a pair. The first `plain` name no one, and the first `movers` come and
// go.
class PairWorkload {
 public:
  PairWorkload(size_t sessions, size_t plain, size_t movers)
      : activations_(two_person_rule()), plain_(plain), pick_(0, movers / 2 - 1) {
    require(sessions % 2 == 0 && plain % 2 == 0 && movers >= 2 && movers <= sessions,
            "the sessions do not make pairs");
    for (SessionId id = 0; id < sessions; ++id) time_join(id);
  }

  // Records the mean of a join and of a leave, as random pairs log out and come back.
  void sample(const std::string& series) {
    double joins = 0;
    double leaves = 0;
    for (int i = 0; i < kPairsPerSample; ++i) {
      const SessionId first = 2 * pick_(random_);
      leaves += time_leave(first);
      require(activations_.engine().state({first + 1, 1}) ==
                  (first < plain_ ? State::kWaiting : State::kAbsent),
              "a witness outlasted his operator");
      leaves += time_leave(first + 1);
      joins += time_join(first);
      joins += time_join(first + 1);
    }
    record(series + "-join", joins / (2 * kPairsPerSample));
    record(series + "-leave", leaves / (2 * kPairsPerSample));
  }

 private:
  static std::string user_of(SessionId id) { return "u" + std::to_string(id); }

  double time_join(SessionId id) {
    const std::string user = user_of(id);
    const std::array roles{static_cast<RoleId>(id % 2)};
    ActivationOptions options{.version = ++last_version_};
    if (id >= plain_) options.with = {user_of(id ^ 1)};
    const double taken = nanoseconds_of([&] {
      activations_.open(id, user);
      require(static_cast<bool>(activations_.request(id, roles, eligibility_, options, {})),
              "a request was refused");
      take_news();
    });
    require(activations_.waiting().size() == 1 - id % 2, "a pair was not found");
    return taken;
  }

  double time_leave(SessionId id) {
    return nanoseconds_of([&] {
      activations_.close(id, {});
      take_news();
    });
  }

  // As the daemon does after each step. They would otherwise pile up.
  void take_news() {
    activations_.take_amendments();
    activations_.take_regrouped();
  }

  Activations activations_;
  Eligibility eligibility_{{0, 1}};
  size_t plain_;
  Version last_version_ = 0;
  std::minstd_rand random_;
  std::uniform_int_distribution<size_t> pick_;
};

}  // namespace

void time_pairs(const Words& arguments) {
  std::vector<std::pair<std::string, PairWorkload>> workloads;
  for (size_t i = 1; i < arguments.size(); i += 4) {
    const auto number = [&](size_t offset) { return std::stoul(arguments.at(i + offset)); };
    workloads.emplace_back(arguments[i], PairWorkload(number(1), number(2), number(3)));
  }
  for (int round = std::stoi(arguments.at(0)); round > 0; --round) {
    for (auto& [series, workload] : workloads) workload.sample(series);
  }
}

}  // namespace rbac::bench
