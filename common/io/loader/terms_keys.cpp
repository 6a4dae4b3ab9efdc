#include "common/io/loader/terms_keys.h"

#include "common/io/loader/keys.h"

namespace rbac::loader {
namespace {

constexpr size_t kMaxWindows = 64;
constexpr uint32_t kMaxHolders = 1'000'000;

enum class Zero { kAllowed, kRefused };

std::optional<Seconds> read_duration(const Field& field, Zero zero) {
  if (field.is_number()) {
    field.wrong_type("a duration in quotes, such as \"30m\"");
    return std::nullopt;
  }
  const auto text = field.text();
  if (!text) return std::nullopt;
  auto duration = parse_duration(*text);
  if (duration && *duration == Seconds(0) && zero == Zero::kRefused) {
    duration = Error{"it must be at least 1s"};
  }
  if (duration) return *duration;
  field.fault(quote(field.key()) + ": " + duration.error().message);
  return std::nullopt;
}

template <Seconds Settings::*kSetting, Zero kZero>
void read_setting(const Field& field, Settings& settings) {
  if (const auto duration = read_duration(field, kZero)) settings.*kSetting = *duration;
}

constexpr auto kSettingsKeys = std::to_array<Key<Settings>>({
    {"wait_timeout", read_setting<&Settings::wait_timeout, Zero::kRefused>},
    {"approve_timeout", read_setting<&Settings::approve_timeout, Zero::kRefused>},
    {"password_cache", read_setting<&Settings::password_cache, Zero::kAllowed>},
});

}  // namespace

void read_max_duration(const Field& field, RoleDraft& draft) {
  draft.defined.terms.max_duration = read_duration(field, Zero::kRefused);
}

void read_hours(const Field& field, RoleDraft& draft) {
  const auto windows = field.texts();
  if (!windows) return;
  if (windows->empty() || windows->size() > kMaxWindows) {
    return field.fault("'hours' takes 1 to " + std::to_string(kMaxWindows) +
                       " windows; leave it out to allow any hour");
  }
  Hours& hours = draft.defined.terms.hours.emplace();
  for (const Text& window : *windows) {
    if (const auto added = hours.add(window.value); !added) {
      field.fault(window.line, "'hours': " + added.error().message);
    }
  }
}

void read_reason_pattern(const Field& field, RoleDraft& draft) {
  const auto source = field.text();
  if (!source) return;
  auto pattern = Pattern::compile(std::string(*source));
  if (!pattern) {
    return field.fault("'reason_pattern' is not a valid regular expression: " +
                       pattern.error().message);
  }
  draft.defined.terms.reason_pattern = std::move(*pattern);
  draft.defined.terms.require_reason = true;
}

void read_require_reason(const Field& field, RoleDraft& draft) {
  Terms& terms = draft.defined.terms;
  terms.require_reason = field.flag().value_or(true);
  if (terms.reason_pattern && !terms.require_reason) {
    field.fault("'reason_pattern' requires a reason, so 'require_reason' cannot be false");
  }
}

void read_max_holders(const Field& field, RoleDraft& draft) {
  draft.defined.terms.max_holders = field.number(1, kMaxHolders);
}

void read_confirm_every(const Field& field, RoleDraft& draft) {
  draft.defined.terms.confirm_every = read_duration(field, Zero::kRefused);
  draft.defined.terms.attended = true;
}

void read_attended(const Field& field, RoleDraft& draft) {
  Terms& terms = draft.defined.terms;
  terms.attended = field.flag().value_or(true);
  if (terms.confirm_every && !terms.attended)
    field.fault("'confirm_every' requires attendance, so 'attended' cannot be false");
}

void read_on_loss(const Field& field, RoleDraft& draft) {
  const std::array<std::string, 3> words{"keep", "terminate", "pause"};
  // After a fault here, `grace` need not add another.
  draft.defined.terms.on_loss = static_cast<OnLoss>(field.choice(words).value_or(1));
}

void read_grace(const Field& field, RoleDraft& draft) {
  Terms& terms = draft.defined.terms;
  terms.grace = read_duration(field, Zero::kAllowed).value_or(Seconds(0));
  if (terms.on_loss != OnLoss::kTerminate) field.fault("'grace' needs on_loss = \"terminate\"");
}

void read_approve_except(const Field& field, RoleDraft& draft) {
  Terms& terms = draft.defined.terms;
  if (!terms.approve) field.fault("'approve_except' needs approve = true");
  for (const Text& source : field.texts().value_or(std::vector<Text>())) {
    auto pattern = CommandPattern::compile(std::string(source.value));
    if (pattern) terms.approve_except.push_back(std::move(*pattern));
    if (!pattern) field.fault(source.line, "'approve_except': " + pattern.error().message);
  }
}

void read_settings(const Field& table, Drafts& drafts) {
  if (drafts.settings_at) {
    return table.fault("[settings] is defined twice: here and at " +
                       table.faults().describe(*drafts.settings_at));
  }
  drafts.settings_at = table.where();
  read_keys(table.owned_by("settings"), kSettingsKeys, drafts.settings);
}

}  // namespace rbac::loader
