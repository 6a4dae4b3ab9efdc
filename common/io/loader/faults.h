#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "common/data/base/result.h"
#include "common/data/policy/definitions.h"
#include "common/io/loader/policy_limits.h"

namespace rbac::loader {

// Text from a policy, for a message: in quotes, printable and cut short.
std::string quote(std::string_view text);

// The errors found in a policy, up to kMaxFaults.
class Faults {
 public:
  explicit Faults(std::vector<std::string> files) : files_(std::move(files)) {}

  void add(Location where, std::string_view cause);
  void add_formatted(uint32_t file, Error error);  // already "file:line: cause"

  size_t count() const { return faults_.size(); }
  // Nothing more will be shown, so nothing more is worth looking for.
  bool full() const { return count() > kMaxFaults; }
  std::string describe(Location where) const;
  Error report() const;

 private:
  struct Fault {
    Location where;
    std::string text;
  };

  std::vector<std::string> files_;
  std::vector<Fault> faults_;
};

}  // namespace rbac::loader
