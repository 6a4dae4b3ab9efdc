#include "daemon/directory.h"

namespace rbac::daemon {
namespace {

std::string describe(const Directory::Key& user) {
  const auto* name = std::get_if<std::string>(&user);
  return name != nullptr ? "user " + *name : "uid " + std::to_string(std::get<uid_t>(user));
}

Result<Member> find_member(const Policy& policy, const Directory::Key& user) {
  const auto account = std::visit([](const auto& key) { return find_account(key); }, user);
  if (!account) return account.error();
  if (!*account) return Error{"NSS does not know " + describe(user)};
  Result<std::vector<std::string>> groups;
  if (policy.names_groups()) groups = groups_of(**account);
  if (!groups) return groups.error();
  return Member{**account, {.assigned = policy.assigned_roles((*account)->name, *groups)}};
}

}  // namespace

void Directory::look_up(const Key& user, const Callback& done) {
  const auto job = [this, policy = tracker_.policy(), user, done]() -> Background::Completion {
    return [this, policy, user, done, member = find_member(*policy, user)] {
      if (policy != tracker_.policy()) return look_up(user, done);
      done(member);
    };
  };
  if (!background_.run(describe(user), job)) done(Error{"too many NSS lookups are under way"});
}

}  // namespace rbac::daemon
