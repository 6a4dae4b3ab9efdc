#pragma once

#include <span>
#include <string>
#include <vector>

#include "common/data/base/result.h"

namespace rbac {

// One entry of approve_except: a full path, and then a pattern for each argument. `*` and `?` stay
// within one argument and one part of a path, and match no leading `-` or `.`. Only a last word
// that is just `*` matches any further arguments.
class CommandPattern {
 public:
  static Result<CommandPattern> compile(const std::string& source);

  const std::string& source() const { return source_; }
  bool matches(const std::string& path, std::span<const std::string> arguments) const;

 private:
  std::string source_;
  std::string path_;
  std::vector<std::string> words_;
  bool takes_any_more_ = false;
};

}  // namespace rbac
