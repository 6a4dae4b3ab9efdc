#pragma once

#include <cstdint>
#include <optional>

#include "common/data/policy/hours.h"
#include "common/data/policy/pattern.h"

namespace rbac {

enum class OnLoss : uint8_t { kKeep, kTerminate };

// A role's conditions of use. They apply to its seniors too, or activating a senior would bypass
// them.
struct Terms {
  std::optional<Seconds> max_duration;
  std::optional<Hours> hours;
  bool require_reason = false;
  std::optional<Pattern> reason_pattern;
  std::optional<uint32_t> max_holders;
  bool alert = false;
  bool consent = false;
  bool attended = false;
  std::optional<Seconds> confirm_every;
  OnLoss on_loss = OnLoss::kKeep;
  Seconds grace{};
};

struct Settings {
  Seconds wait_timeout = std::chrono::minutes(15);
  Seconds password_cache = std::chrono::minutes(5);
};

}  // namespace rbac
