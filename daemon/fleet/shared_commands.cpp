#include "daemon/fleet/shared_commands.h"

#include <algorithm>

#include "common/data/base/whole_numbers.h"
#include "daemon/audit/shorten.h"

namespace rbac::daemon {
namespace {

constexpr int kCommandKeyVersion = 1;
constexpr Uptime kPauseAfterFailedCommands{250};
// So that a loop of short commands does not have etcd store the last few hundred.
constexpr size_t kMostEndedShared = 8;
constexpr size_t kBytesPerTransaction = size_t{512} << 10;

std::string format_command(const Commands& commands, const Command& command) {
  Json one = commands.describe(command);
  one["held_roles"] = command.held_roles;
  if (command.stage != Command::Stage::kPending)
    one["command"] = cut_end(command.text, limits::kBriefCommandBytes);
  return to_text({{"version", kCommandKeyVersion}, {"command", std::move(one)}});
}

std::optional<RemoteCommand> parse_command(const std::string& key, const std::string& text) try {
  const std::vector<std::string> parts = split(key, '/');
  const auto host = parts.size() == 3 ? fleet::from_key_part(parts[1]) : std::nullopt;
  const auto value = parse_object(text);
  if (!host || !value || !has_only_whole_numbers(*value) ||
      value->at("version") != kCommandKeyVersion)
    return std::nullopt;
  Json one = value->at("command");
  RemoteCommand command{printable(*host), one.at("id"), one.at("user"), one.at("held_roles")};
  for (const Json& partner : one.at("partners")) {
    command.partners.push_back({partner.at("user"), partner.at("session"), partner.at("role"),
                                partner.at("constraint"), partner.at("host")});
  }
  one.erase("held_roles");
  command.description = std::move(one);
  return command;
} catch (const Json::exception&) {
  return std::nullopt;
}

}  // namespace

bool is_under_fleet_role(const Policy& policy, const Command& command) {
  return std::ranges::any_of(command.held_roles, [&](const std::string& name) {
    const auto role = policy.find_role(name);
    return role && policy.shared_constraint_of(*role);
  });
}

SharedCommands::SharedCommands(EventLoop& loop, Etcd& etcd, const Membership& membership,
                               const LiveRoles& live_roles, Commands& commands,
                               ByteQuota& bytes_stored)
    : etcd_(etcd),
      membership_(membership),
      live_roles_(live_roles),
      commands_(commands),
      bytes_stored_(bytes_stored),
      own_folder_(fleet::kCommandKeys + fleet::to_key_part(live_roles.host()) + "/"),
      timer_(loop.timer([this] { write(); })) {
  commands.listen([this](CommandId) { write_soon(); });
}

void SharedCommands::write_soon() {
  if (!timer_.is_armed()) timer_.fire_in({});
}

void SharedCommands::read() {
  const KeyListing& listing = membership_.listing();
  std::map<std::string, Revision> revisions;
  if (membership_.has_all_keys() && uptime() < membership_.valid_until()) {
    listing.for_each(fleet::kCommandKeys, [&](const std::string& key, const StoredKey& stored) {
      if (!key.starts_with(own_folder_)) revisions.emplace(key, stored.modified);
    });
  }
  if (std::exchange(read_at_, revisions) == revisions) return;
  std::vector<RemoteCommand> commands;
  for (const auto& [key, revision] : revisions) {
    if (auto command = parse_command(key, listing.find(key)->value))
      commands.push_back(std::move(*command));
  }
  commands_.set_elsewhere(std::move(commands));
}

std::map<std::string, const Command*> SharedCommands::commands_to_share() const {
  std::map<std::string, const Command*> by_key;
  size_t ended = 0;
  for (auto at = commands_.all().rbegin(); at != commands_.all().rend(); ++at) {
    const Command& command = at->second;
    if (command.stage == Command::Stage::kAdmitted ||
        !is_under_fleet_role(live_roles_.policy(), command) ||
        (command.has_ended() && (command.ended_serial == 0 || ++ended > kMostEndedShared)))
      continue;
    by_key[own_folder_ + std::to_string(command.id)] = &command;
  }
  return by_key;
}

// It compares with what etcd has, so it also mends a write that was lost and then came late.
void SharedCommands::write() {
  const auto wanted = commands_to_share();
  has_own_ |= !wanted.empty();
  const KeyListing& listing = membership_.listing();
  const fleet::Writer writer = membership_.writer();
  if (is_writing_ || uptime() >= membership_.valid_until() || !membership_.has_all_keys() ||
      (written_at_.first == writer.joined && listing.revision < written_at_.second))
    return;
  Transaction transaction{.if_created = {{membership_.own_key(), writer.joined}}};
  listing.for_each(own_folder_, [&](const std::string& key, const StoredKey&) {
    if (!wanted.contains(key)) transaction.deletes.insert(key);
  });
  has_own_ = !wanted.empty() || !transaction.deletes.empty();
  std::map<uid_t, size_t> bytes;
  for (const auto& [key, command] : wanted) {
    std::string value = format_command(commands_, *command);
    const StoredKey* stored = listing.find(key);
    if (stored != nullptr && stored->value == value) continue;
    bytes[command->uid()] += key.size() + value.size();
    transaction.puts[key] = {std::move(value), writer.lease};
    if (transaction.bytes() > kBytesPerTransaction) break;
  }
  if (transaction.puts.empty() && transaction.deletes.empty()) return;
  is_writing_ = true;
  etcd_.commit(transaction, [this, bytes, joined = writer.joined](const Result<Commit>& commit) {
    is_writing_ = false;
    if (!commit || !commit->succeeded) return timer_.fire_in(kPauseAfterFailedCommands);
    for (const auto& [user, size] : bytes) bytes_stored_.add_usage(user, size);
    written_at_ = {joined, commit->revision};
    write_soon();
  });
}

}  // namespace rbac::daemon
