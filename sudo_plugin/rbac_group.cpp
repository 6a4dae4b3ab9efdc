// A sudoers group provider: %:ROLE matches while ROLE is active in the caller's session.

#include <pwd.h>
#include <sys/auxv.h>

#include <optional>

#include "common/io/protocol/client.h"

namespace {

// The group plugin interface of sudo_plugin(5), version 1.0. Debian ships its header only with
// sudo itself, which a build machine should not need.
using SudoPrintf = int (*)(int type, const char* format, ...);
struct GroupPlugin {
  unsigned version;
  int (*init)(int version, SudoPrintf print, char* const arguments[]);
  void (*cleanup)();
  int (*query)(const char* user, const char* group, const passwd* entry);
};
constexpr int kMajorVersion = 1;
constexpr int kErrorMessage = 3;

// Made in init, which runs as root: in query, the socket would carry the run-as user's uid.
std::optional<rbac::Client> daemon_connection;
SudoPrintf print_message = nullptr;

int init(int version, SudoPrintf print, char* const arguments[]) noexcept try {
  if (version >> 16 != kMajorVersion) {
    print(kErrorMessage, "rbac_group.so: unknown plugin interface version %#x\n", version);
    return 0;
  }
  if (arguments != nullptr && arguments[0] != nullptr) {
    print(kErrorMessage, "rbac_group.so: takes no arguments, but was given '%s'\n", arguments[0]);
    return 0;
  }
  print_message = print;
  // Without the daemon no role matches, and every other sudoers rule works as ever.
  auto client = rbac::Client::connect(rbac::within(rbac::kGateTimeout));
  // sudo asks nothing if a later rule matches first, and on_loss must know of the command anyway.
  if (client && client->call({.method = rbac::method::kNoteCommand, .oneway = true},
                             rbac::within(rbac::kGateTimeout))) {
    daemon_connection = std::move(*client);
  }
  return 1;
} catch (...) {
  return 0;
}

void cleanup() noexcept {
  daemon_connection.reset();
}

int query(const char* user, const char* group, const passwd* entry) noexcept try {
  if (!daemon_connection || user == nullptr || group == nullptr) return 0;
  // Only the caller's own roles count. An account is known by its uid, whatever its name.
  if (entry != nullptr && entry->pw_uid != getauxval(AT_UID)) return 0;
  rbac::Json question{{"service", "sudoers"}, {"roles", rbac::Json::array({group})}};
  if (entry == nullptr) question["user"] = user;
  const auto reply = daemon_connection->call({rbac::method::kGate, std::move(question)},
                                             rbac::within(rbac::kGateTimeout));
  // sudo itself would say only that no rule matches.
  if (reply && reply->error == rbac::error::kBusy) {
    print_message(kErrorMessage, "rbacd: %s\n", reply->message().c_str());
    cleanup();
  }
  // A late answer must not be taken for the next question's.
  if (!reply) cleanup();
  return rbac::is_allowed(reply) ? 1 : 0;
} catch (...) {
  cleanup();
  return 0;
}

}  // namespace

extern "C" {
[[gnu::visibility("default")]] GroupPlugin group_plugin{kMajorVersion << 16, init, cleanup, query};
}
