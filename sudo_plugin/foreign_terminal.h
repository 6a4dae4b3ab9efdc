#pragma once

#include <string_view>

#include "common/io/os/fd.h"

namespace rbac::sudo {

// sudo shows a plugin nothing that goes to a terminal other than its controlling one, as under
// setsid or `su -c`. So sudo is given /dev/null in its place, and the plugin passes the output on.
class ForeignTerminal {
 public:
  // Does nothing unless `fd` is such a terminal.
  Result<> divert(int fd);
  void pass_on(std::string_view bytes) const;
  void restore();

 private:
  int fd_ = -1;
  Fd terminal_;
};

}  // namespace rbac::sudo
