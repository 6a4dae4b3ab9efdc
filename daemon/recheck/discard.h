#pragma once

#include <memory>
#include <tuple>

#include "daemon/io/background.h"

namespace rbac::daemon {

// That of log_violations(), so that its malloc_trim comes after what is discarded there.
inline constexpr const char* kTrimQueue = "violations";

// Freeing a large value would block the loop.
template <typename... Values>
void discard(Background& background, const char* queue, Values... values) {
  (void)background.run(
      queue, [garbage = std::make_shared<std::tuple<Values...>>(std::move(values)...)]() mutable {
        garbage.reset();
        return Background::Completion();
      });
}

}  // namespace rbac::daemon
