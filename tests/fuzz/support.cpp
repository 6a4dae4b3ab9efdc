#include "tests/fuzz/support.h"

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <map>
#include <set>

#include "common/data/base/text.h"
#include "common/io/loader/loader.h"
#include "tests/model/model.h"

namespace rbac::fuzz {
namespace {

// A request that needs names has some, and no name outlasts its user's last request.
void check_names(const Snapshot& snapshot, const Snapshot::Entry& entry,
                 const std::map<SessionId, std::string>& users) {
  const Policy& policy = *test_policy();
  const RoleId role = policy.find_role(entry.role).value();
  PROMISE(entry.agreement.with.empty() ? !policy.has_term(role, &Terms::consent)
                                       : policy.takes_partners(role));
  for (const Consent& consent : entry.agreement.with) {
    PROMISE(entry.agreement.consent_to(consent.user) == &consent &&
            std::ranges::is_sorted(consent.agreed));
    PROMISE(consent.agreed.empty() || consent.user == users.at(entry.session) ||
            std::ranges::any_of(snapshot.requests, [&](const Snapshot::Entry& other) {
              return users.at(other.session) == consent.user &&
                     policy.can_be_partners(role, policy.find_role(other.role).value(), true);
            }));
  }
}

}  // namespace

void broken_promise(const char* condition, const char* file, int line) {
  std::fprintf(stderr, "%s:%d: broken promise: %s\n", file, line, condition);
  std::abort();
}

bool is_one_clean_line(std::string_view text) {
  return !text.empty() && printable(text) == text;
}

const std::shared_ptr<const Policy>& test_policy() {
  static const auto policy =
      load_policy(RBACD_SOURCE_DIR "/tests/fuzz/stage.toml", Trust::kAnyOwner);
  if (!policy) broken_promise(policy.error().message.c_str(), __FILE__, __LINE__);
  return *policy;
}

void check_safety(const Snapshot& snapshot) {
  constexpr size_t kMostForTheModel = 8;
  const Policy& policy = *test_policy();
  static const Definitions definitions{policy.roles(), policy.constraints()};

  // These checks know of one host; tests/model/fleet_test.cpp covers several.
  if (std::ranges::any_of(snapshot.sessions, &Snapshot::Session::host)) return;
  std::map<SessionId, std::string> users;
  for (const auto& [id, user, host] : snapshot.sessions) PROMISE(users.emplace(id, user).second);
  model::Holdings active;
  std::map<RoleId, std::set<std::string>> holders;
  for (const Snapshot::Entry& entry : snapshot.requests) {
    check_names(snapshot, entry, users);
    if (!entry.active) continue;
    active.push_back({entry.session, users.at(entry.session), policy.find_role(entry.role).value(),
                      entry.agreement.version});
    for (const auto& [user, agreed] : entry.agreement.with)
      active.back().with[user] = {agreed.begin(), agreed.end()};
    for (const RoleId role : policy.with_juniors(active.back().role)) {
      holders[role].insert(active.back().user);
    }
  }
  for (const auto& [role, names] : holders) {
    PROMISE(names.size() <= policy.role(role).terms.max_holders.value_or(UINT32_MAX));
  }
  if (active.size() <= kMostForTheModel) PROMISE(model::legal(definitions, active));
}

}  // namespace rbac::fuzz
