#pragma once

// The timed loops of scripts/bench. Each prints its samples as lines of "SERIES NANOSECONDS".

#include <sys/types.h>

#include <chrono>
#include <istream>
#include <string>
#include <vector>

namespace rbac::bench {

using Words = std::vector<std::string>;

// One line of a plan, as workload.py writes it.
struct Login {
  std::string series;
  std::string socket;
  std::string user;
  uid_t uid = 0;
  std::string permission;  // one that its roles grant
  Words roles;             // to activate, besides the at_login ones
};

std::vector<Login> read_plan(std::istream& lines);

// Exits on failure: a timing is worthless unless the answers were right.
void require(bool condition, const char* what);

void record(const std::string& series, double nanoseconds);

template <typename Step>
double nanoseconds_of(Step step) {
  const auto start = std::chrono::steady_clock::now();
  step();
  return std::chrono::duration<double, std::nano>(std::chrono::steady_clock::now() - start).count();
}

// main.cpp lists their arguments.
void time_engine(const Words& arguments);
void time_pairs(const Words& arguments);
void time_loading(const Words& arguments);
void parse_toml(const Words& arguments);
void parse_json_lines(const Words& arguments);
void hold_logins(const Words& arguments);
void time_checks(const Words& arguments);
void time_denials(const Words& arguments);
void time_checks_during(const Words& arguments);
void time_activations(const Words& arguments);
void time_commands(const Words& arguments);

}  // namespace rbac::bench
