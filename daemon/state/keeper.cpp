#include "daemon/state/keeper.h"

#include <unistd.h>

#include <cerrno>

namespace rbac::daemon {
namespace {

constexpr const char* kStatePath = "/run/rbacd/state";
constexpr size_t kLargestFile = size_t{1} << 30;
constexpr size_t kSmallestRewrite = size_t{1} << 20;
constexpr size_t kGrowthBeforeRewrite = 4;
constexpr std::chrono::seconds kRetry{1};

std::string read_boot_id() {
  const auto text = read_file("/proc/sys/kernel/random/boot_id", 64);
  return text && text->size() > 1 ? text->substr(0, text->find('\n')) : "unknown";
}

}  // namespace

Keeper::Keeper(EventLoop& loop, Tracker& tracker, Terminator& terminator)
    : tracker_(tracker),
      terminator_(terminator),
      boot_id_(read_boot_id()),
      rewrite_soon_(loop.timer([this] { rewrite(); })) {
  tracker.listen([this](const Event& event) { on_event(event); });
  terminator.on_change([this](uint64_t number) { on_charge_changed(number); });
}

SavedState Keeper::recover() const {
  if (access(kStatePath, F_OK) != 0 && errno == ENOENT) return {};
  const auto text = read_file(kStatePath, kLargestFile);
  SavedState state =
      text ? read_state(*text, boot_id_) : SavedState{.damage = text.error().message};
  if (!state.damage.empty()) {
    log(Priority::kError, "failure",
        std::string("cannot trust the state file ") + kStatePath + ": " + state.damage +
            ". No role is restored; users must activate theirs again");
  } else if (state.from_another_boot) {
    log(Priority::kNotice, "recovery",
        std::string("ignoring the state file ") + kStatePath + ": it is from another boot");
  }
  return state;
}

void Keeper::on_event(const Event& event) {
  if (event.kind == Event::Kind::kNewPolicy) return rewrite();
  Json changes = Json::object();
  const auto save = [&](const Session* session) {
    if (session == nullptr || changes.contains(session_key(session->id))) return;
    const bool closed = event.kind == Event::Kind::kClose && session == event.session;
    changes[session_key(session->id)] = closed ? Json() : session_record(tracker_, *session);
  };
  save(event.session);
  save(event.disowned);
  for (const RoleChange& change : event.changes) {
    save(change.session);
    if (change.after != State::kAbsent) continue;
    // A user's team outlives this request if another session has the role, and must not name it.
    for (const Partner& partner : change.partners) save(tracker_.sessions().find(partner.session));
  }
  for (const SessionId id : event.regrouped) save(tracker_.sessions().find(id));
  if (event.kind == Event::Kind::kOpen) changes[kLastSessionKey] = tracker_.last_session();
  append(changes);
}

void Keeper::on_charge_changed(uint64_t number) {
  const auto charge = terminator_.charges().find(number);
  append({{charge_key(number),
           charge == terminator_.charges().end() ? Json() : charge_record(charge->second)}});
}

void Keeper::append(const Json& changes) {
  if (!file_ || changes.empty()) return;
  const std::string line = journal_line(changes, checksum_);
  if (const auto written = write_all(file_.get(), line); !written) return give_up(written.error());
  length_ += line.size();
  const std::string header = journal_header(boot_id_, length_);
  if (pwrite(file_.get(), header.data(), header.size(), 0) != std::ssize(header)) {
    return give_up(os_error("cannot write"));
  }
  // Not within the event: a closing session is still listed.
  if (length_ > rewrite_at_) rewrite_soon_.fire_in({});
}

void Keeper::rewrite() {
  checksum_ = 0;
  std::string body = journal_line({{kLastSessionKey, tracker_.last_session()}}, checksum_);
  for (const auto& [id, session] : tracker_.sessions().all()) {
    body += journal_line({{session_key(id), session_record(tracker_, session)}}, checksum_);
  }
  for (const auto& [number, charge] : terminator_.charges()) {
    body += journal_line({{charge_key(number), charge_record(charge)}}, checksum_);
  }
  length_ = journal_header(boot_id_, 0).size() + body.size();
  rewrite_at_ = std::max(kSmallestRewrite, kGrowthBeforeRewrite * length_);
  auto file = replace_file(kStatePath, journal_header(boot_id_, length_) + body, 0600);
  if (!file) return give_up(file.error());
  file_ = std::move(*file);
  rewrite_soon_.disarm();
  if (std::exchange(failing_, false))
    log(Priority::kNotice, "recovery", "the state is being saved again");
}

// A file that is behind would bring dropped roles back, so it is better to have none.
void Keeper::give_up(const Error& error) {
  if (unlink(kStatePath) != 0 && file_) std::ignore = ftruncate(file_.get(), 0);
  file_.reset();
  // The first try comes at once: the old file's space may be all that a new one needs.
  rewrite_soon_.fire_in(failing_ ? kRetry : std::chrono::seconds(0));
  if (std::exchange(failing_, true)) return;
  log(Priority::kError, "failure",
      "cannot save the state (" + error.message + "); until it can, a restart ends all sessions");
}

}  // namespace rbac::daemon
