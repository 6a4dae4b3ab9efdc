#pragma once

// Small policies and a short way to drive the engine through them.

#include <algorithm>
#include <cstdlib>
#include <memory>
#include <numeric>
#include <random>
#include <set>
#include <string>
#include <vector>

#include "common/logic/engine/engine.h"

namespace rbac::test {

// RBACD_MODEL_SCALE=100 tries a hundred times as many seeds.
inline uint32_t seeds(uint32_t usual) {
  const char* scale = std::getenv("RBACD_MODEL_SCALE");
  return scale == nullptr ? usual : usual * static_cast<uint32_t>(std::stoul(scale));
}

// The same numbers with every standard library.
class Rng {
 public:
  explicit Rng(uint32_t seed) : source_(seed) {}
  uint32_t below(size_t bound) { return static_cast<uint32_t>(source_() % bound); }
  bool one_in(uint32_t odds) { return below(odds) == 0; }

 private:
  std::mt19937 source_;
};

inline Constraint dcd(std::vector<RoleId> roles, uint32_t at_least, Per per, Held held) {
  return {.kind = Kind::kDcd,
          .roles = std::move(roles),
          .at_least = at_least,
          .per = per,
          .held = held};
}

inline Constraint dsd(std::vector<RoleId> roles, Per per) {
  return {.kind = Kind::kDsd, .roles = std::move(roles), .per = per};
}

// Up to ten each of roles r0, r1, ... and constraints c0, c1, ...
inline Definitions define(uint32_t roles, std::vector<Constraint> constraints) {
  Definitions out{.constraints = std::move(constraints), .files = {"policy.toml"}};
  for (uint32_t i = 0; i < roles; ++i) out.roles.push_back({.name = "r" + std::to_string(i)});
  for (size_t i = 0; i < out.constraints.size(); ++i) {
    out.constraints[i].name = "c" + std::to_string(i);
  }
  return out;
}

inline Definitions random_dynamic_policy(Rng& rng, uint32_t roles) {
  std::vector<Constraint> constraints(1 + rng.below(3));
  for (Constraint& constraint : constraints) {
    std::set<RoleId> chosen;
    const uint32_t size = 2 + rng.below(std::min(roles - 1, 4U));
    while (chosen.size() < size) chosen.insert(rng.below(roles));
    constraint = dcd({chosen.begin(), chosen.end()}, 2 + rng.below(size - 1),
                     static_cast<Per>(rng.below(2)), static_cast<Held>(std::min(rng.below(4), 2U)));
    constraint.hierarchy = !rng.one_in(3);
    constraint.at_most = 1 + rng.below(size - 1);
    if (rng.one_in(6)) constraint.kind = Kind::kDsd;
  }
  Definitions policy = define(roles, std::move(constraints));
  for (RoleId senior = 0; senior < roles; ++senior) {
    for (RoleId junior = 0; junior < senior; ++junior) {
      if (rng.one_in(8)) policy.roles[senior].inherits.push_back(junior);
    }
  }
  return policy;
}

// An engine in which everyone is assigned every role.
struct Host {
  explicit Host(const Definitions& definitions)
      : engine(std::make_shared<const Policy>(definitions)) {
    everything.assigned.resize(definitions.roles.size());
    std::iota(everything.assigned.begin(), everything.assigned.end(), 0);
  }

  Outcome request(SessionId session, const std::vector<RoleId>& roles) {
    return engine.request(session, roles, everything);
  }
  // A new session, by default of a new user, requests the roles.
  SessionId join(const std::vector<RoleId>& roles, const std::string& user = "") {
    ++last;
    engine.open(last, user.empty() ? "u" + std::to_string(last) : user);
    request(last, roles);
    return last;
  }
  std::vector<SessionId> waiting() const {
    std::vector<SessionId> out;
    for (SessionId id = 1; id <= last; ++id) {
      if (!engine.roles(id).waiting.empty()) out.push_back(id);
    }
    return out;
  }

  Engine engine;
  Eligibility everything;
  SessionId last = 0;
};

}  // namespace rbac::test
