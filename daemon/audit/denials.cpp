#include "daemon/audit/denials.h"

#include <utility>

#include "common/data/base/text.h"
#include "daemon/audit/shorten.h"

namespace rbac::daemon {
namespace {

// A denied name need not be in the policy, so the user can control any of this text.
void limit_user_text(AuditEntry& entry) {
  entry.message = cut_end(printable(entry.message), limits::kDenialMessageBytes);
  entry.user = cut_end(entry.user, limits::kLoggedWordBytes);
  entry.roles = cut_list(entry.roles);
  if (entry.more.contains("permissions"))
    entry.more["permissions"] = cut_list(entry.more["permissions"]);
}

std::string repeat_key(const AuditEntry& entry) {
  return to_text({entry.event, entry.message, entry.user, entry.roles, entry.reason,
                  entry.more.value("session", SessionId{}), entry.more.value("vouched", false)});
}

}  // namespace

Denials::Denials(EventLoop& loop, Write write)
    : write_(std::move(write)), timer_(loop.timer([this] { write_counts(); })) {}

void Denials::add(uid_t quota_uid, AuditEntry entry) {
  entry.detach();
  limit_user_text(entry);
  if (!timer_.is_armed()) timer_.fire_in(limits::kCountDenialsFor);
  UserDenials& user = users_[quota_uid];
  user.uid = entry.uid;
  if (entry.uid != kUnset) user.name = entry.user;

  const std::string text = repeat_key(entry);
  const bool within_quota = quota_.wait(quota_uid) == Uptime();
  if (!within_quota && !user.repeats.contains(text)) {
    ++user.over_quota[entry.event];
    return;
  }
  Repeats& repeats = user.repeats[text];
  if (within_quota && repeats.written < limits::kRepeatsWritten) {
    ++repeats.written;
    return quota_.add_usage(quota_uid, write_(std::move(entry)));
  }
  ++repeats.counted;
  repeats.last = std::move(entry);
}

void Denials::write_counts() {
  for (auto& [quota_uid, user] : users_) write_counts(quota_uid, user);
  std::erase_if(users_, [](const auto& entry) { return entry.second.repeats.empty(); });
  if (!users_.empty()) timer_.fire_in(limits::kCountDenialsFor);
}

void Denials::write_counts(uid_t quota_uid, UserDenials& user) {
  std::erase_if(user.repeats, [](const auto& entry) { return entry.second.counted == 0; });
  for (auto& [text, repeats] : user.repeats) {
    const uint64_t count = std::exchange(repeats.counted, 0);
    AuditEntry entry = std::exchange(repeats.last, {});
    if (quota_.wait(quota_uid) > Uptime()) {
      user.over_quota[entry.event] += count;
      continue;
    }
    entry.message += " (repeats: " + std::to_string(count) + ")";
    entry.more["count"] = count;
    quota_.add_usage(quota_uid, write_(std::move(entry)));
  }
  for (const auto& [event, count] : std::exchange(user.over_quota, {})) {
    write_({.priority = Priority::kWarning,
            .event = "summary",
            .message =
                "denied too often to log each time (" + event + ": " + std::to_string(count) + ")",
            .user = user.name,
            .uid = user.uid,
            .more = {{"count", count}, {"of", event}}});
  }
}

}  // namespace rbac::daemon
