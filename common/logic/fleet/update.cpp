#include "common/logic/fleet/update.h"

#include <algorithm>

#include "common/data/base/text.h"
#include "common/data/policy/hints.h"

namespace rbac::fleet {
namespace {

// At least what the entry adds to the roster's text, with its share of a team.
size_t size_of(const Entry& entry) {
  constexpr size_t kOverhead = 200;
  return kOverhead + 2 * (entry.name.host.size() + entry.name.user.size() + entry.name.role.size() +
                          entry.reason.size());
}

class Amender {
 public:
  Amender(const View& view, const Situation& situation) : view_(view), situation_(situation) {
    for (const Batch& batch : situation.wanted) {
      for (const Entry& entry : batch) wanted_.try_emplace(entry.name, &entry);
    }
  }

  bool has_work() const {
    const auto is_listed = [&](const auto& wanted) {
      const Entry* listed = view_.find(wanted.first);
      return listed != nullptr && listed->reason == wanted.second->reason &&
             listed->held_back == wanted.second->held_back;
    };
    return !view_.roster().settled || !std::ranges::all_of(wanted_, is_listed) ||
           !std::ranges::all_of(view_.roster().entries,
                                [&](const Entry& entry) { return stays(entry.name); });
  }

  Amendment run() {
    Seating seating(view_.policy(), view_.roster());
    std::vector<Request> leaving;
    for (const Entry& entry : view_.roster().entries) {
      if (stays(entry.name)) {
        keep(entry);
      } else if (const auto request = seating.request_of(entry.name)) {
        leaving.push_back(*request);
      }
    }
    seating.engine().drop(leaving);
    Amendment amendment;
    for (const Batch& batch : situation_.wanted) admit(seating, batch, amendment);
    amendment.roster = read_out(seating);
    return amendment;
  }

 private:
  bool stays(const Name& name) const {
    const auto member = situation_.members.find(name.host);
    return member != situation_.members.end() && member->second == name.joined &&
           (name.host != situation_.host || wanted_.contains(name));
  }

  void keep(const Entry& entry) {
    const auto own = wanted_.find(entry.name);
    kept_[entry.name] = own == wanted_.end() ? &entry : own->second;
    size_ += size_of(entry);
    ++by_user_[entry.name.user];
  }

  std::string how_to_make_room(const Name& asker) const {
    for (const auto& [name, entry] : kept_) {
      if (name.host == asker.host && name.session == asker.session)
        return "Withdraw some, such as: " + hint::drop(name.role);
    }
    return "Withdraw some in your other logins. To see them: rbacctl status";
  }

  void admit(Seating& seating, Batch batch, Amendment& amendment) {
    std::erase_if(batch, [&](const Entry& entry) { return kept_.contains(entry.name); });
    if (batch.empty()) return;
    const Name& asker = batch.front().name;
    std::vector<RoleId> roles;
    size_t size = size_;
    for (const Entry& entry : batch) {
      roles.push_back(*view_.policy()->find_role(entry.name.role));
      size += size_of(entry);
    }
    auto objection = seating.judge(asker, roles);
    if (!objection && by_user_[asker.user] + batch.size() > kRequestsPerUser) {
      objection = {"you may have " + std::to_string(kRequestsPerUser) +
                   " requests of fleet roles at most.\n" + how_to_make_room(asker)};
    }
    // JSON would spell it otherwise, and the roster would never seem to hold it.
    if (printable(asker.user) != asker.user)
      objection = {"a user's name must be UTF-8 text to span a fleet"};
    if (!objection && size > kLargestRoster)
      objection = {"the fleet has no room for more requests; try again later"};
    if (!objection) seating.engine().request(seating.session_of(asker), roles, {});
    for (const Entry& entry : batch) {
      objection ? void(amendment.refused.emplace(entry.name, *objection)) : keep(entry);
    }
  }

  Roster read_out(Seating& seating) const {
    const Policy& policy = *view_.policy();
    const Snapshot snapshot = seating.engine().snapshot();
    Roster roster;
    std::map<SessionId, size_t> entry_of;
    for (const auto& [session, role, active] : snapshot.requests) {
      entry_of.try_emplace(session, roster.entries.size());
      roster.entries.push_back(*kept_.at(seating.name_of({session, *policy.find_role(role)})));
      roster.entries.back().active = active;
    }
    for (const auto& [constraint, sessions] : snapshot.teams) {
      auto& members = roster.teams.emplace_back(Roster::Team{constraint}).members;
      for (const SessionId session : sessions) members.push_back(entry_of.at(session));
    }
    return roster;
  }

  const View& view_;
  const Situation& situation_;
  std::map<Name, const Entry*> wanted_;
  std::map<Name, const Entry*> kept_;
  std::map<std::string, size_t> by_user_;
  size_t size_ = 0;
};

}  // namespace

std::optional<Amendment> amend(const View& view, const Situation& situation) {
  Amender amender(view, situation);
  return amender.has_work() ? std::optional(amender.run()) : std::nullopt;
}

std::optional<Amendment> withdraw(const Roster& roster, const std::string& host) {
  Roster rest{.entries = roster.entries, .settled = false};
  if (std::erase_if(rest.entries, [&](const Entry& entry) { return entry.name.host == host; }) == 0)
    return std::nullopt;
  for (Entry& entry : rest.entries) entry.active = false;
  return Amendment{std::move(rest)};
}

}  // namespace rbac::fleet
