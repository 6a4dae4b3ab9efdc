// A sudoers group provider: %:ROLE matches while ROLE is active in the caller's session.

#include <sys/auxv.h>

#include <optional>

#include "common/io/protocol/client.h"
#include "sudo_plugin/this_run.h"

namespace rbac::sudo {
namespace {

// Made in init, which runs as root: in query, the socket would carry the run-as user's uid.
std::optional<Client> group_connection;
bool awaits_note = false;
bool has_told_of_supervision = false;

// The daemon answers NoteCommand once sudo is in its cgroup, and sudo must not fork before that.
void await_note() {
  if (!std::exchange(awaits_note, false)) return;
  const auto reply = group_connection->next_reply(within(kGateTimeout));
  const bool is_busy = reply && reply->error == error::kBusy;
  if (is_busy) this_run.tell(reply->message());
  if (!reply || is_busy) group_connection.reset();
}

int init_groups(int version, Printf print, List arguments) noexcept try {
  if (version >> 16 != 1) {
    print(kErrorMessage, "rbac_group.so: unknown plugin interface version %#x\n", version);
    return 0;
  }
  if (arguments != nullptr && arguments[0] != nullptr) {
    print(kErrorMessage, "rbac_group.so: takes no arguments, but was given '%s'\n", arguments[0]);
    return 0;
  }
  this_run.print = print;
  // Without the daemon no role matches, and every other sudoers rule works as ever.
  auto client = Client::connect(within(kGateTimeout));
  if (!client) return 1;
  // sudo asks nothing if a later rule matches first, and on_loss must know of the command anyway.
  // If this cannot be sent, the daemon's reason may still be there to read.
  std::ignore = client->send({method::kNoteCommand}, within(kGateTimeout));
  group_connection = std::move(*client);
  awaits_note = true;
  return 1;
} catch (...) {
  return 0;
}

void clean_up_groups() noexcept {
  try {
    await_note();
  } catch (...) {
    awaits_note = false;
  }
  group_connection.reset();
}

int query_group(const char* user, const char* group, const passwd* entry) noexcept try {
  await_note();
  if (!group_connection || user == nullptr || group == nullptr) return 0;
  // Only the caller's own roles count. An account is known by its uid, whatever its name.
  if (entry != nullptr && entry->pw_uid != getauxval(AT_UID)) return 0;
  Json question{{"service", "sudoers"}, {"roles", Json::array({group})}};
  if (entry == nullptr) question["user"] = user;
  const auto reply =
      group_connection->call({method::kGate, std::move(question)}, within(kGateTimeout));
  // For these two, sudo itself would say only that no rule matches.
  const bool is_busy = reply && reply->error == error::kBusy;
  if (is_busy) this_run.tell(reply->message());
  if (reply && reply->parameters.contains("is_unsupervised") &&
      !std::exchange(has_told_of_supervision, true))
    this_run.tell(reply->parameters.at("message"));
  // A late answer must not be taken for the next question's.
  if (!reply || is_busy) group_connection.reset();
  if (!is_allowed(reply)) return 0;
  this_run.matched_roles.insert(group);
  return 1;
} catch (...) {
  clean_up_groups();
  return 0;
}

}  // namespace
}  // namespace rbac::sudo

extern "C" {
[[gnu::visibility("default")]] rbac::sudo::GroupPlugin group_plugin{
    .init = rbac::sudo::init_groups,
    .cleanup = rbac::sudo::clean_up_groups,
    .query = rbac::sudo::query_group};
}
