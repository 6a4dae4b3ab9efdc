#include "daemon/state/state_saver.h"

#include <unistd.h>

#include <cerrno>
#include <cstdio>

namespace rbac::daemon {
namespace {

constexpr const char* kStatePath = "/run/rbacd/state";
constexpr const char* kDraftPath = "/run/rbacd/state.draft";
constexpr size_t kLargestFile = size_t{1} << 30;
constexpr size_t kSmallestRewrite = size_t{1} << 20;
constexpr size_t kGrowthBeforeRewrite = 4;
constexpr size_t kSessionsPerSlice = 32;
constexpr std::chrono::seconds kRetry{1};

std::string read_boot_id() {
  const auto text = read_file("/proc/sys/kernel/random/boot_id", 64);
  return text && text->size() > 1 ? text->substr(0, text->find('\n')) : "unknown";
}

}  // namespace

StateSaver::StateSaver(EventLoop& loop, LiveRoles& live_roles, Commands& commands)
    : loop_(loop),
      live_roles_(live_roles),
      commands_(commands),
      boot_id_(read_boot_id()),
      rewrite_soon_(loop.timer([this] { rewrite(); })),
      next_slice_(loop.timer([this] { rewrite(); })) {
  live_roles.listen([this](const Event& event) { on_event(event); });
  commands.listen([this](CommandId id) {
    if (id != 0) on_command_changed(id);
  });
}

SavedState StateSaver::recover() const {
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

void StateSaver::on_event(const Event& event) {
  Json changes = Json::object();
  for (const SessionId id : event.changed_sessions()) {
    const Session* session = live_roles_.sessions().find(id);
    if (session == nullptr) continue;
    const bool closed = event.kind == Event::Kind::kClose && session == event.session;
    changes[session_key(id)] = closed ? Json() : session_record(live_roles_, *session);
  }
  if (event.kind == Event::Kind::kOpen) changes[kLastSessionKey] = live_roles_.last_session();
  append(changes);
  if (event.kind != Event::Kind::kNewPolicy) return;
  draft_ = {};  // any request or team may have changed
  rewrite();
}

void StateSaver::on_command_changed(CommandId id) {
  append({{command_key(id), command_record(commands_.all().at(id))},
          {kLastCommandKey, commands_.last_id()}});
}

Result<> StateSaver::add_lines(File& file, std::string_view lines) const {
  if (auto written = write_all(file.descriptor.get(), lines); !written) return written;
  file.length += lines.size();
  const std::string header = state_file_header(boot_id_, file.length);
  if (pwrite(file.descriptor.get(), header.data(), header.size(), 0) != std::ssize(header)) {
    return os_error("cannot write");
  }
  return {};
}

void StateSaver::append(const Json& changes) {
  for (File* file : {&file_, &draft_}) {
    if (!file->descriptor || changes.empty()) continue;
    const auto added = add_lines(*file, state_file_line(changes, file->checksum));
    if (!added) return on_write_error(added.error());
  }
  // Not within the event: a closing session is still listed.
  if (file_.length > rewrite_at_ && !draft_.descriptor) rewrite_soon_.fire_in({});
}

// Fills the draft a slice at a time, while events go to both files, so that calls need not wait.
void StateSaver::rewrite() {
  std::string lines;
  if (!draft_.descriptor) {
    const std::string header = state_file_header(boot_id_, 0);
    auto created = replace_file(kDraftPath, header, 0600);
    if (!created) return on_write_error(created.error());
    draft_ = {std::move(*created), header.size()};
    next_to_copy_ = 0;
    lines = state_file_line(
        {{kLastSessionKey, live_roles_.last_session()}, {kLastCommandKey, commands_.last_id()}},
        draft_.checksum);
    for (const auto& [id, command] : commands_.all())
      lines += state_file_line({{command_key(id), command_record(command)}}, draft_.checksum);
  }
  const auto& sessions = live_roles_.sessions().all();
  auto next = sessions.lower_bound(next_to_copy_);
  // With no file that is up to date, an event in between would be saved nowhere.
  size_t room = file_.descriptor ? kSessionsPerSlice : SIZE_MAX;
  for (; next != sessions.end() && room > 0; ++next, --room) {
    lines += state_file_line(
        {{session_key(next->first), session_record(live_roles_, next->second)}}, draft_.checksum);
  }
  if (const auto added = add_lines(draft_, lines); !added) return on_write_error(added.error());
  if (next != sessions.end()) {
    next_to_copy_ = next->first;
    return loop_.fire_after_calls(next_slice_);
  }
  if (std::rename(kDraftPath, kStatePath) != 0) return on_write_error(os_error(kStatePath));
  file_ = std::exchange(draft_, {});
  rewrite_at_ = std::max(kSmallestRewrite, kGrowthBeforeRewrite * file_.length);
  rewrite_soon_.disarm();
  next_slice_.disarm();
  if (std::exchange(failing_, false))
    log(Priority::kNotice, "recovery", "the state is being saved again");
}

// A file that is behind would bring dropped roles back, so it is better to have none.
void StateSaver::on_write_error(const Error& error) {
  if (unlink(kStatePath) != 0 && file_.descriptor)
    std::ignore = ftruncate(file_.descriptor.get(), 0);
  unlink(kDraftPath);
  file_ = {};
  draft_ = {};
  next_slice_.disarm();
  // The first try comes at once: the old file's space may be all that a new one needs.
  rewrite_soon_.fire_in(failing_ ? kRetry : std::chrono::seconds(0));
  if (std::exchange(failing_, true)) return;
  log(Priority::kError, "failure",
      "cannot save the state (" + error.message + "); until it can, a restart ends all sessions");
}

}  // namespace rbac::daemon
