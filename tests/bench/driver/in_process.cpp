// The engine and the loader, with no daemon.

#include <toml++/toml.h>

#include <fstream>
#include <random>

#include "common/data/base/sort_unique.h"
#include "common/io/loader/loader.h"
#include "common/io/os/fd.h"
#include "common/logic/engine/login.h"
#include "tests/bench/driver/driver.h"

namespace rbac::bench {
namespace {

constexpr int kMovesPerSample = 2000;

std::shared_ptr<const Policy> load(const std::string& path) {
  const auto policy = load_policy(path, Trust::kAnyOwner);
  require(static_cast<bool>(policy), policy ? "" : policy.error().message.c_str());
  return *policy;
}

// An engine with all the sessions of a plan, of which the first `movers` come and go.
class EngineWorkload {
 public:
  EngineWorkload(const std::string& policy, const std::string& plan, size_t movers)
      : engine_(load(policy)), pick_(0, movers - 1) {
    std::ifstream lines(plan);
    for (const Login& login : read_plan(lines)) {
      BenchSession session{
          sessions_.size(), login.user, {engine_.policy().assigned_roles(login.user, {})}};
      session.roles = at_login_roles(engine_.policy(), session.eligibility);
      for (const auto& role : login.roles)
        session.roles.push_back(*engine_.policy().find_role(role));
      sort_unique(session.roles);
      for (const RoleId role : session.roles) session.requests.push_back({session.id, role});
      engine_.open(session.id, session.user);
      activate(session);
      sessions_.push_back(std::move(session));
    }
    require(movers <= sessions_.size(), "the plan has too few sessions");
  }

  // In a move, a random session gives up all its roles and takes them again.
  double time_a_move(bool leaves) {
    // Copied beforehand, so that fetching the arguments is not taken for the engine's work.
    std::vector<BenchSession> movers(kMovesPerSample);
    for (BenchSession& mover : movers) mover = sessions_[pick_(random_)];
    const double taken = nanoseconds_of([&] {
      for (const BenchSession& mover : movers) {
        if (leaves) {
          engine_.close(mover.id);
          engine_.open(mover.id, mover.user);
        } else {
          engine_.drop(mover.requests);
        }
        activate(mover);
      }
    });
    return taken / kMovesPerSample;
  }

 private:
  struct BenchSession {
    SessionId id = 0;
    std::string user;
    Eligibility eligibility;
    std::vector<RoleId> roles;
    std::vector<Request> requests;
  };

  void activate(const BenchSession& session) {
    const Outcome outcome = engine_.request(session.id, session.roles, session.eligibility);
    require(!outcome.refusal && !outcome.changes.empty(), "a request was refused, or did nothing");
    require(!engine_.search_cut_short(), "a search was cut short");
  }

  Engine engine_;
  std::vector<BenchSession> sessions_;
  std::minstd_rand random_;
  std::uniform_int_distribution<size_t> pick_;
};

void parse_only(const std::string& path) {
  const auto text = read_file(path, SIZE_MAX);
  require(text && !toml::parse(*text).empty(), "toml++ found nothing");
}

}  // namespace

void time_engine(const Words& arguments) {
  const bool leaves = arguments.at(0) == "leave";
  std::vector<std::pair<std::string, EngineWorkload>> workloads;
  for (size_t i = 2; i < arguments.size(); i += 4) {
    workloads.emplace_back(arguments[i], EngineWorkload(arguments.at(i + 1), arguments.at(i + 2),
                                                        std::stoul(arguments.at(i + 3))));
  }
  for (int round = std::stoi(arguments.at(1)); round > 0; --round) {
    for (auto& [series, workload] : workloads) record(series, workload.time_a_move(leaves));
  }
}

void time_loading(const Words& arguments) {
  for (int round = std::stoi(arguments.at(0)); round > 0; --round) {
    record("load", nanoseconds_of([&] { load(arguments.at(1)); }));
    record("parse", nanoseconds_of([&] { parse_only(arguments.at(1)); }));
  }
}

void parse_toml(const Words& arguments) {
  parse_only(arguments.at(0));
}

}  // namespace rbac::bench
