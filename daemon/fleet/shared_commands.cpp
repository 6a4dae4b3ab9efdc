#include "daemon/fleet/shared_commands.h"

#include <algorithm>

#include "daemon/audit/shorten.h"
#include "daemon/base/clock.h"
#include "daemon/base/limits.h"

namespace rbac::daemon {
namespace {

constexpr int kCommandsKeyVersion = 1;
constexpr Uptime kPauseAfterFailedCommands{250};
// So that a loop of short commands does not have etcd store the last few hundred each time.
constexpr size_t kMostEndedShared = 8;

std::string format_commands(Json commands) {
  return to_text({{"version", kCommandsKeyVersion}, {"commands", std::move(commands)}});
}

// A key that cannot be read counts as empty.
std::vector<RemoteCommand> parse_commands(const std::string& host, const std::string& text) try {
  std::vector<RemoteCommand> commands;
  const auto value = parse_object(text);
  if (!value || value->at("version") != kCommandsKeyVersion) return commands;
  for (Json one : value->at("commands")) {
    RemoteCommand command{printable(host), one.at("id"), one.at("user"), one.at("held_roles")};
    for (const Json& partner : one.at("partners")) {
      command.partners.push_back({partner.at("user"), partner.at("session"), partner.at("role"),
                                  partner.at("constraint"), partner.at("host")});
    }
    one.erase("held_roles");
    command.description = std::move(one);
    commands.push_back(std::move(command));
  }
  return commands;
} catch (const Json::exception&) {
  return {};
}

bool is_under_fleet_role(const Policy& policy, const Command& command) {
  return std::ranges::any_of(command.held_roles, [&](const std::string& name) {
    const auto role = policy.find_role(name);
    return role && policy.shared_constraint_of(*role);
  });
}

}  // namespace

SharedCommands::SharedCommands(EventLoop& loop, Etcd& etcd, const Membership& membership,
                               const LiveRoles& live_roles, Commands& commands)
    : etcd_(etcd),
      membership_(membership),
      live_roles_(live_roles),
      commands_(commands),
      timer_(loop.timer([this] {
        read();
        write();
      })) {
  commands.listen([this](CommandId) { sync_soon(); });
}

void SharedCommands::read() {
  std::map<std::string, Revision> revisions;
  if (uptime() < membership_.valid_until()) {
    membership_.key_cache().for_each(kCommandKeys,
                                     [&](std::string_view host, const StoredKey& key) {
                                       if (host != live_roles_.host())
                                         revisions.emplace(host, key.modified);
                                     });
  }
  if (std::exchange(read_at_, revisions) == revisions) return;
  std::vector<RemoteCommand> commands;
  for (const auto& [host, revision] : revisions) {
    const StoredKey* key = membership_.key_cache().find(std::string(kCommandKeys) + host);
    std::ranges::move(parse_commands(host, key->value), std::back_inserter(commands));
  }
  commands_.set_elsewhere(std::move(commands));
}

void SharedCommands::write() {
  if (is_writing_ || uptime() >= membership_.valid_until() ||
      membership_.key_cache().revision() == 0)
    return;
  Json list = Json::array();
  size_t ended = 0;
  for (auto at = commands_.all().rbegin(); at != commands_.all().rend(); ++at) {
    const Command& command = at->second;
    if (command.stage == Command::Stage::kAdmitted ||
        !is_under_fleet_role(live_roles_.policy(), command) ||
        (command.has_ended() && (command.ended_serial == 0 || ++ended > kMostEndedShared)))
      continue;
    Json one = commands_.describe(command);
    one["held_roles"] = command.held_roles;
    if (command.stage != Command::Stage::kPending)
      one["command"] = cut_end(command.text, limits::kBriefCommandBytes);
    list.insert(list.begin(), std::move(one));
  }
  const std::string key = std::string(kCommandKeys) + live_roles_.host();
  const std::pair wanted{membership_.joined(), format_commands(std::move(list))};
  if (!written_ || written_->first != wanted.first) {
    const StoredKey* stored = membership_.key_cache().find(key);
    written_ = {wanted.first, stored != nullptr ? stored->value : format_commands(Json::array())};
  }
  if (written_ == wanted) return;
  is_writing_ = true;
  etcd_.commit({.if_created = {{membership_.own_key(), membership_.joined()}},
                .key = key,
                .value = wanted.second,
                .lease = membership_.lease()},
               [this, wanted](const Result<Commit>& commit) {
                 is_writing_ = false;
                 const bool succeeded = commit && commit->succeeded;
                 // After a failure, either value may be there.
                 written_ = succeeded ? wanted : std::pair(wanted.first, std::string());
                 timer_.fire_in(succeeded ? Uptime() : kPauseAfterFailedCommands);
               });
}

}  // namespace rbac::daemon
