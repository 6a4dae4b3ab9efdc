#pragma once

#include <memory>
#include <string>

#include "common/data/base/result.h"

namespace rbac {

// A POSIX extended regular expression, which may match anywhere in a text, as in grep -E.
class Pattern {
 public:
  static Result<Pattern> compile(const std::string& source);

  const std::string& source() const { return source_; }
  bool found_in(const std::string& text) const;

 private:
  struct Compiled;

  std::string source_;
  std::shared_ptr<const Compiled> compiled_;
};

}  // namespace rbac
