#include "cli/rbac_activate/command_feed.h"

namespace rbac::activate {
namespace {

constexpr std::chrono::milliseconds kFeedTimeout{500};
// No one can read a flood, and drawing it would take the processor from the command.
constexpr std::chrono::milliseconds kPauseInFlood{100};

}  // namespace

void CommandFeed::ask_for_more() {
  if (is_asking_ || std::chrono::steady_clock::now() < next_try_) return;
  if (!client_) {
    auto client = Client::connect(within(kFeedTimeout));
    if (!client) return try_later();
    client_ = std::move(*client);
  }
  Json offsets = Json::array();
  for (const auto& [id, next] : offsets_) offsets.push_back({{"id", id}, {"next", next}});
  is_asking_ = true;
  if (!client_->send({method::kFollow, {{"serial", serial_}, {"offsets", std::move(offsets)}}},
                     within(kFeedTimeout)))
    try_later();
}

std::optional<Json> CommandFeed::read() {
  auto reply = client_->next_reply(within(kFeedTimeout));
  is_asking_ = false;
  if (!reply || !reply->error.empty()) {
    try_later();
    return std::nullopt;
  }
  Json& news = reply->parameters;
  serial_ = news.at("serial");
  std::map<int64_t, int64_t> offsets;
  for (const Json& command : news.at("commands")) {
    if (command.at("observed") == true) offsets[command.at("id")] = offsets_[command.at("id")];
  }
  for (const Json& piece : news.at("output")) {
    offsets[piece.at("id")] = piece.at("next");
    if (piece.at("missed") != 0) next_try_ = within(kPauseInFlood);
  }
  offsets_ = std::move(offsets);
  return std::move(news);
}

void CommandFeed::try_later() {
  client_.reset();
  is_asking_ = false;
  next_try_ = within(kFeedTimeout);
}

}  // namespace rbac::activate
