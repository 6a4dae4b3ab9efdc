#pragma once

#include <cstdint>
#include <optional>

#include "common/data/policy/command_pattern.h"
#include "common/data/policy/hours.h"
#include "common/data/policy/pattern.h"

namespace rbac {

enum class OnLoss : uint8_t { kKeep, kTerminate, kPause };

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
  bool observe = false;
  bool approve = false;
  std::vector<CommandPattern> approve_except;
  bool record = false;

  bool supervises() const { return observe || approve || record; }
  bool binds_commands() const { return supervises() || on_loss != OnLoss::kKeep; }
};

struct Settings {
  Seconds wait_timeout = std::chrono::minutes(15);
  Seconds approve_timeout = std::chrono::minutes(5);
  Seconds password_cache = std::chrono::minutes(5);
};

}  // namespace rbac
