#include "daemon/commands/followers.h"

#include <charconv>

#include "common/data/base/base64.h"
#include "common/io/protocol/names.h"
#include "daemon/base/clock.h"
#include "daemon/commands/output_reader.h"

namespace rbac::daemon {
namespace {

// It also bounds how much work one follower can make.
constexpr Uptime kLookForOutputEvery{8};
constexpr size_t kOutputPerCommand = size_t{32} << 10;
constexpr size_t kOutputPerReply = size_t{128} << 10;

}  // namespace

Followers::Followers(EventLoop& loop, const LiveRoles& live_roles, Commands& commands)
    : live_roles_(live_roles),
      commands_(commands),
      epoch_(std::to_string(uptime().count()) + "-"),
      timer_(loop.timer([this] { answer(); })) {
  commands.listen([this](CommandId) {
    if (!waiting_.empty()) timer_.fire_in({});
  });
}

void Followers::add(Follower follower) {
  waiting_.push_back(std::move(follower));
  if (!timer_.is_armed()) timer_.fire_in(kLookForOutputEvery);
}

Followers::News Followers::find_news(const Follower& follower, const Session& session) const {
  // A caller that is new is not shown what ended before it came.
  uint64_t seen = follower.serial.empty() ? commands_.serial() : 0;
  if (const std::string& serial = follower.serial; serial.starts_with(epoch_))
    std::from_chars(serial.data() + epoch_.size(), serial.data() + serial.size(), seen);
  const bool has_changes = follower.serial != epoch_ + std::to_string(commands_.serial());

  News news;
  std::vector<const Command*> shown;
  size_t bytes = 0;
  for (const auto& [id, command] : commands_.all()) {
    const auto offset = follower.offsets.find(id);
    const bool is_followed = offset != follower.offsets.end();
    const bool is_news = !command.has_ended() || command.ended_serial > seen;
    if (command.stage == Command::Stage::kAdmitted || !(is_news || is_followed) ||
        !commands_.is_partners_session(commands_.partners_of(command), session))
      continue;
    bool has_unread = false;
    if (command.observed) {
      const OutputReader reader(command.gate);
      const uint64_t from = is_followed ? offset->second : 0;
      const uint64_t written = std::max(reader.header().written, command.discarded_output);
      has_unread = from < written;
      news.awaits_output |= has_unread || !command.has_ended();
      if (has_unread) {
        const size_t most = bytes < kOutputPerReply ? kOutputPerCommand : 0;
        const auto piece = command.has_output_file
                               ? reader.read_from(from, most)
                               : OutputReader::Piece{.next = written, .missed = written - from};
        bytes += piece.data.size();
        news.output.push_back({{"id", id},
                               {"data", to_base64(piece.data)},
                               {"next", piece.next},
                               {"missed", piece.missed},
                               {"has_more", piece.next < written},
                               {"is_piped", reader.header().is_piped != 0},
                               {"rows", reader.header().rows},
                               {"columns", reader.header().columns}});
      }
    }
    if (is_news || has_unread) shown.push_back(&command);
  }
  news.is_due = has_changes || !news.output.empty();
  if (!news.is_due) return news;
  for (const Command* command : shown) news.commands.push_back(commands_.describe(*command));
  for (const RemoteCommand& command : commands_.elsewhere()) {
    if ((command.ended_serial == 0 || command.ended_serial > seen) &&
        commands_.is_partners_session(command.partners, session))
      news.commands.push_back(command.description);
  }
  return news;
}

void Followers::answer() {
  for (Follower& follower : std::exchange(waiting_, {})) {
    const Session* session = live_roles_.sessions().find(follower.session);
    if (session == nullptr) follower.client->fail(error::kNoSession, "your login has ended");
    if (session == nullptr || !follower.client->is_open()) continue;
    News news = find_news(follower, *session);
    if (news.is_due) {
      follower.client->reply({{"serial", epoch_ + std::to_string(commands_.serial())},
                              {"user", session->user},
                              {"commands", std::move(news.commands)},
                              {"output", std::move(news.output)}});
      continue;
    }
    waiting_.push_back(std::move(follower));
    if (news.awaits_output && !timer_.is_armed()) timer_.fire_in(kLookForOutputEvery);
  }
}

}  // namespace rbac::daemon
