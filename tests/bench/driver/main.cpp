#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <cstring>
#include <map>
#include <sstream>

#include "tests/bench/driver/driver.h"

namespace rbac::bench {

std::vector<Login> read_plan(std::istream& lines) {
  std::vector<Login> plan;
  for (std::string line; std::getline(lines, line);) {
    std::istringstream words(line);
    Login& login = plan.emplace_back();
    words >> login.series >> login.socket >> login.user >> login.uid >> login.permission;
    require(!words.fail(), "a line of the plan is short");
    for (std::string role; words >> role;) login.roles.push_back(role);
  }
  return plan;
}

void require(bool condition, const char* what) {
  if (condition) return;
  std::fprintf(stderr, "rbac_bench: %s (last error: %s)\n", what, std::strerror(errno));
  _exit(1);
}

void record(const std::string& series, double nanoseconds) {
  std::printf("%s %.0f\n", series.c_str(), nanoseconds);
}

}  // namespace rbac::bench

int main(int argc, char** argv) {
  using namespace rbac::bench;
  const std::map<std::string, void (*)(const Words&)> commands{
      {"engine", time_engine},         // drop|leave ROUNDS {SERIES POLICY PLAN MOVERS}...
      {"pairs", time_pairs},           // ROUNDS {SERIES SESSIONS PLAIN MOVERS}...
      {"load", time_loading},          // ROUNDS POLICY
      {"parse", parse_toml},           // POLICY
      {"json", parse_json_lines},      // LOG
      {"hold", hold_logins},           // < PLAN
      {"check", time_checks},          // CHECKS_PER_LOGIN < PLAN
      {"kill", time_denials},          // ROUNDS < PLAN of the caller and the partner
      {"during", time_checks_during},  // COMMAND < PLAN of one login
      {"activate", time_activations},  // ROUNDS ROLE PAMTESTER < PLAN of one login
      {"race", time_commands},         // ROUNDS {SERIES COMMAND}... < PLAN of one login, or none
  };
  require(argc > 1 && commands.contains(argv[1]), "this is for scripts/bench to run");
  commands.at(argv[1])(Words(argv + 2, argv + argc));
}
