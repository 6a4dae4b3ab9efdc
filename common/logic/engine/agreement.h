#pragma once

// Consent: which requests of other users a request may be a partner to.

#include <algorithm>
#include <cstdint>
#include <string>
#include <vector>

namespace rbac {

// Stands for one request with one reason and term. A user's versions never repeat, so a partner who
// agreed to one has agreed to nothing that comes later. Roles requested together share one.
using Version = uint64_t;

// For a role that takes no partners. No one is shown it, so if a later policy gives it partners,
// consent to the roles that were requested with it must not cover it.
inline Version unseen_version(Version version) {
  return version ^ (Version{1} << 39);
}

// One name after --with.
struct Consent {
  std::string user;
  std::vector<Version> agreed;  // sorted; empty while she has requested nothing
  bool operator==(const Consent&) const = default;

  bool covers(Version version) const { return std::ranges::binary_search(agreed, version); }
};

struct Agreement {
  Version version = 0;
  std::vector<Consent> with;  // empty: it accepts anyone
  bool operator==(const Agreement&) const = default;

  const Consent* consent_to(const std::string& user) const {
    const auto found = std::ranges::find(with, user, &Consent::user);
    return found == with.end() ? nullptr : &*found;
  }
};

}  // namespace rbac
