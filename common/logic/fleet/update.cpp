#include "common/logic/fleet/update.h"

#include <algorithm>

#include "common/data/base/text.h"
#include "common/data/policy/hints.h"

namespace rbac::fleet {
namespace {

// An upper estimate of what the entry adds to the roster's text, with its share of a team.
size_t size_of(const Entry& entry) {
  constexpr size_t kOverhead = 200;
  constexpr size_t kPerVersion = 17;
  size_t size =
      kOverhead + 2 * (entry.name.host.size() + entry.name.user.size() + entry.name.role.size() +
                       entry.reason.size() + entry.origin.size());
  if (entry.agreement.version != 0) size += kOverhead / 3;
  const auto add_reasons = [&](std::span<const std::string> reasons) {
    for (const std::string& reason : reasons) size += kOverhead / 8 + 2 * reason.size();
  };
  add_reasons(entry.other_reasons);
  if (entry.proposal) {
    size += kOverhead / 2 + 2 * entry.proposal->reason.size();
    add_reasons(entry.proposal->other_reasons);
  }
  for (const auto& [user, agreed] : entry.agreement.with)
    size += kOverhead / 8 + 2 * user.size() + kPerVersion * agreed.size();
  return size;
}

class RosterUpdater {
 public:
  RosterUpdater(const View& view, const HostState& host_state)
      : view_(view), host_state_(host_state) {
    for (const Batch& batch : host_state.wanted) {
      for (const Entry& entry : batch) wanted_.try_emplace(entry.name, &entry);
    }
  }

  bool has_work() const {
    const auto is_listed = [&](const auto& wanted) {
      const Entry* listed = view_.find(wanted.first);
      return listed != nullptr && listed->asks_the_same(*wanted.second);
    };
    return !view_.roster().settled || !std::ranges::all_of(wanted_, is_listed) ||
           !std::ranges::all_of(view_.roster().entries,
                                [&](const Entry& entry) { return stays(entry.name); });
  }

  RosterUpdate run() {
    RosterEngine roster_engine(view_.policy(), view_.roster());
    std::vector<Request> leaving;
    for (const Entry& entry : view_.roster().entries) {
      if (stays(entry.name)) {
        keep(entry);
      } else if (const auto request = roster_engine.request_of(entry.name)) {
        leaving.push_back(*request);
      }
    }
    roster_engine.engine().drop(leaving);
    for (const auto& [name, entry] : kept_) {
      if (name.host == host_state_.host) amend(roster_engine, *entry);
    }
    RosterUpdate update;
    for (const Batch& batch : host_state_.wanted) admit(roster_engine, batch, update);
    update.roster = to_roster(roster_engine);
    return update;
  }

 private:
  bool stays(const Name& name) const {
    const auto member = host_state_.members.find(name.host);
    return member != host_state_.members.end() && member->second == name.joined &&
           (name.host != host_state_.host || wanted_.contains(name));
  }

  static void amend(RosterEngine& roster_engine, const Entry& entry) {
    const auto request = roster_engine.request_of(entry.name);
    if (request && roster_engine.engine().state(*request) != State::kAbsent)
      roster_engine.engine().amend(*request, entry.agreement);
  }

  void keep(const Entry& entry) {
    const auto own = wanted_.find(entry.name);
    kept_[entry.name] = own == wanted_.end() ? &entry : own->second;
    size_ += size_of(entry);
    ++by_user_[entry.name.user];
  }

  std::string how_to_make_room(const Name& requester) const {
    for (const auto& [name, entry] : kept_) {
      if (name.host == requester.host && name.session == requester.session)
        return "Withdraw some, such as: " + hint::drop(name.role);
    }
    return "Withdraw some in your other logins. To see them: rbacctl status";
  }

  void admit(RosterEngine& roster_engine, Batch batch, RosterUpdate& update) {
    std::erase_if(batch, [&](const Entry& entry) { return kept_.contains(entry.name); });
    if (batch.empty()) return;
    const Name& requester = batch.front().name;
    std::vector<RoleId> roles;
    size_t size = size_;
    for (const Entry& entry : batch) {
      roles.push_back(*view_.policy()->find_role(entry.name.role));
      size += size_of(entry);
    }
    auto objection = roster_engine.judge(requester, roles);
    if (!objection && by_user_[requester.user] + batch.size() > kRequestsPerUser) {
      objection = {"you may have " + std::to_string(kRequestsPerUser) +
                   " requests of fleet roles at most.\n" + how_to_make_room(requester)};
    }
    // JSON would alter such a name, and the entry would then never be found in the roster.
    if (printable(requester.user) != requester.user)
      objection = {"a user's name must be UTF-8 text to span a fleet"};
    if (!objection && size > kLargestRoster)
      objection = {"the fleet has no room for more requests; try again later"};
    if (!objection) {
      const auto names = [](const Entry& entry) { return entry.agreement.with.size(); };
      host_state_.meter(requester, [&] {
        roster_engine.engine().request(roster_engine.session_of(requester), roles, {},
                                       std::ranges::max_element(batch, {}, names)->agreement);
        for (const Entry& entry : batch) amend(roster_engine, entry);
      });
    }
    for (const Entry& entry : batch) {
      objection ? void(update.refused.emplace(entry.name, *objection)) : keep(entry);
    }
  }

  Roster to_roster(RosterEngine& roster_engine) const {
    const Policy& policy = *view_.policy();
    const Snapshot snapshot = roster_engine.engine().snapshot();
    Roster roster;
    std::map<SessionId, size_t> entry_of;
    for (const auto& [session, role, active, agreement, age] : snapshot.requests) {
      entry_of.try_emplace(session, roster.entries.size());
      roster.entries.push_back(
          *kept_.at(roster_engine.name_of({session, *policy.find_role(role)})));
      roster.entries.back().active = active;
    }
    for (const auto& [constraint, sessions] : snapshot.teams) {
      auto& members = roster.teams.emplace_back(Roster::Team{constraint}).members;
      for (const SessionId session : sessions) members.push_back(entry_of.at(session));
    }
    return roster;
  }

  const View& view_;
  const HostState& host_state_;
  std::map<Name, const Entry*> wanted_;
  std::map<Name, const Entry*> kept_;
  std::map<std::string, size_t> by_user_;
  size_t size_ = 0;
};

}  // namespace

std::optional<RosterUpdate> update_roster(const View& view, const HostState& host_state) {
  RosterUpdater updater(view, host_state);
  return updater.has_work() ? std::optional(updater.run()) : std::nullopt;
}

std::optional<RosterUpdate> withdraw(const Roster& roster, const std::string& host) {
  Roster rest{.entries = roster.entries, .settled = false};
  if (std::erase_if(rest.entries, [&](const Entry& entry) { return entry.name.host == host; }) == 0)
    return std::nullopt;
  for (Entry& entry : rest.entries) entry.active = false;
  return RosterUpdate{std::move(rest)};
}

}  // namespace rbac::fleet
