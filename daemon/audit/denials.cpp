#include "daemon/audit/denials.h"

#include <utility>

#include "common/data/base/text.h"
#include "daemon/audit/shorten.h"

namespace rbac::daemon {
namespace {

// What was denied need not be in the policy, so any of it can be the user's own words.
void cap_own_words(Entry& entry) {
  entry.message = cut_end(printable(entry.message), limits::kDenialMessageBytes);
  entry.user = cut_end(entry.user, limits::kLoggedWordBytes);
  entry.roles = cut_list(entry.roles);
  if (entry.more.contains("permissions"))
    entry.more["permissions"] = cut_list(entry.more["permissions"]);
}

std::string what_it_says(const Entry& entry) {
  return to_text({entry.event, entry.message, entry.user, entry.roles, entry.reason,
                  entry.more.value("session", SessionId{}), entry.more.value("vouched", false)});
}

}  // namespace

Denials::Denials(EventLoop& loop, Write write)
    : write_(std::move(write)), timer_(loop.timer([this] { write_counts(); })) {}

void Denials::add(uid_t account, Entry entry) {
  entry.detach();
  cap_own_words(entry);
  if (!timer_.is_armed()) timer_.fire_in(limits::kCountDenialsFor);
  User& user = users_[account];
  user.uid = entry.uid;
  if (entry.uid != kUnset) user.name = entry.user;

  const std::string text = what_it_says(entry);
  const bool affordable = budget_.wait(account) == Uptime();
  if (!affordable && !user.repeats.contains(text)) {
    ++user.over_budget[entry.event];
    return;
  }
  Repeats& repeats = user.repeats[text];
  if (affordable && repeats.written < limits::kRepeatsWritten) {
    ++repeats.written;
    return budget_.spend(account, write_(std::move(entry)));
  }
  ++repeats.counted;
  repeats.last = std::move(entry);
}

void Denials::write_counts() {
  for (auto& [account, user] : users_) write_counts(account, user);
  std::erase_if(users_, [](const auto& entry) { return entry.second.repeats.empty(); });
  if (!users_.empty()) timer_.fire_in(limits::kCountDenialsFor);
}

void Denials::write_counts(uid_t account, User& user) {
  std::erase_if(user.repeats, [](const auto& entry) { return entry.second.counted == 0; });
  for (auto& [text, repeats] : user.repeats) {
    const uint64_t count = std::exchange(repeats.counted, 0);
    Entry entry = std::exchange(repeats.last, {});
    if (budget_.wait(account) > Uptime()) {
      user.over_budget[entry.event] += count;
      continue;
    }
    entry.message += " (repeats: " + std::to_string(count) + ")";
    entry.more["count"] = count;
    budget_.spend(account, write_(std::move(entry)));
  }
  for (const auto& [event, count] : std::exchange(user.over_budget, {})) {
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
