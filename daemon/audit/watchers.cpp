#include "daemon/audit/watchers.h"

#include <algorithm>
#include <utility>

#include "common/io/protocol/names.h"
#include "daemon/base/clock.h"
#include "daemon/base/limits.h"
#include "daemon/base/log.h"

namespace rbac::daemon {
namespace {

void send_event(Connection& client, const std::string& event) {
  client.continue_with_text(R"({"event":)" + event + "}");
}

std::string missed_event(uint64_t count) {
  return to_text({{"event", "missed"},
                  {"time", timestamp()},
                  {"priority", static_cast<int>(Priority::kWarning)},
                  {"count", count},
                  {"message", "this watch fell behind, and missed " + std::to_string(count) +
                                  " of rbacd's events; see the journal"}});
}

}  // namespace

void Watchers::add(const ConnectionPtr& client, bool replay) {
  std::erase_if(watchers_, [](const auto& entry) { return !entry.second.client->is_open(); });
  const uid_t uid = client->peer().uid;
  if (uid != 0 && watchers_.count(uid) >= limits::kWatchersPerUser) {
    return client->fail(error::kBusy, "you have too many watches open; end one first");
  }
  Watcher& watcher =
      watchers_.emplace(uid, Watcher{client, replay ? oldest_ : oldest_ + kept_.size()})->second;
  client->on_drained([this, &watcher] { catch_up(watcher); });
  client->reply_and_continue(Json::object());
  catch_up(watcher);
}

bool Watchers::any() const {
  return std::ranges::any_of(watchers_,
                             [](const auto& entry) { return entry.second.client->is_open(); });
}

std::vector<uid_t> Watchers::readers() const {
  std::vector<uid_t> uids;
  for (auto at = watchers_.begin(); at != watchers_.end(); at = watchers_.upper_bound(at->first))
    uids.push_back(at->first);
  return uids;
}

template <typename Visit>
void Watchers::for_watchers_of(uid_t reader, bool root_too, Visit visit) {
  for (auto [at, end] = watchers_.equal_range(reader); at != end; ++at) visit(at->second);
  if (!root_too || reader == 0) return;
  for (auto [at, end] = watchers_.equal_range(0); at != end; ++at) visit(at->second);
}

void Watchers::send(std::string event, uid_t reader, bool root_too) {
  event.shrink_to_fit();
  kept_bytes_ += event.size();
  kept_.push_back({std::move(event), reader, root_too});
  for_watchers_of(reader, root_too, [this](Watcher& watcher) { catch_up(watcher); });
  while (kept_bytes_ > limits::kKeptEventBytes) forget_oldest();
}

void Watchers::forget_oldest() {
  const KeptEvent& event = kept_.front();
  for_watchers_of(event.reader, event.root_too, [this](Watcher& watcher) {
    if (watcher.next <= oldest_) ++watcher.missed;
  });
  kept_bytes_ -= event.text.size();
  kept_.pop_front();
  ++oldest_;
}

void Watchers::catch_up(Watcher& watcher) {
  Connection& client = *watcher.client;
  if (watcher.missed != 0 && client.is_drained())
    send_event(client, missed_event(std::exchange(watcher.missed, 0)));
  while (client.is_drained()) {
    watcher.next = std::max(watcher.next, oldest_);
    if (watcher.next == oldest_ + kept_.size()) return;
    const KeptEvent& event = kept_[watcher.next++ - oldest_];
    if (event.is_for(client.peer().uid)) send_event(client, event.text);
  }
}

}  // namespace rbac::daemon
