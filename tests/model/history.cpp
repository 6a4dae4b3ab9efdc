#include "tests/model/history.h"

#include <algorithm>

#include "tests/model/history_consent.h"
#include "tests/model/history_deadlines.h"
#include "tests/model/history_members.h"
#include "tests/model/history_policy.h"

namespace rbac::model {
namespace {

using nlohmann::json;
using Names = std::vector<std::string>;
using NamedRequests = std::set<NamedRequest>;

std::string in_words(const NamedRequest& named) {
  return named.role + " of session " + std::to_string(named.session);
}

Holding holding_of(const PossibleState& state, const NamedRequest& named) {
  return {named.session, state.users.at(named.session),
          find_role(*state.policy, named.role).value()};
}

// The requests that are, or are not, among `some`, oldest first.
Holdings requests_in(const PossibleState& state, const NamedRequests& some, bool among = true) {
  Holdings out;
  for (const PossibleRequest& request : state.requests) {
    if (some.contains(request.named) != among) continue;
    out.push_back(holding_of(state, request.named));
    out.back().version = request.wording.version;
    out.back().with = request.with;
  }
  return out;
}

Holdings all_requests(const PossibleState& state) {
  return requests_in(state, {}, false);
}

std::string member_name(const Constraint& constraint, uint64_t session, const std::string& user) {
  return constraint.per == Per::kUser ? user : std::to_string(session);
}

// Of `holdings`, those that count for the team.
Holdings part_in(const Definitions& policy, const NamedTeam& team, Holdings holdings) {
  const Constraint& constraint =
      *std::ranges::find(policy.constraints, team.constraint, &Constraint::name);
  std::erase_if(holdings, [&](const Holding& one) {
    return !team.members.contains(member_name(constraint, one.session, one.user)) ||
           counted(policy, constraint, Roles{one.role}).empty();
  });
  return holdings;
}

// The roles of teams in which no one has lost a role, unless another dcd could take them.
NamedRequests of_untouched_teams(const PossibleState& before, const PossibleState& after) {
  NamedRequests must_be_active;
  if (!before.teams || !before.active || before.policy != after.policy) return must_be_active;
  const Definitions& policy = *before.policy;
  const auto in_several_dcds = [&](const Holding& one) {
    return std::ranges::count_if(policy.constraints, [&](const Constraint& constraint) {
             return constraint.kind == Kind::kDcd &&
                    !counted(policy, constraint, Roles{one.role}).empty();
           }) > 1;
  };
  for (const NamedTeam& team : *before.teams) {
    const Holdings part = part_in(policy, team, requests_in(before, *before.active));
    if (part != part_in(policy, team, requests_in(after, *before.active))) continue;
    if (std::ranges::any_of(part, in_several_dcds)) continue;
    for (const Holding& one : part)
      must_be_active.insert({one.session, policy.roles[one.role].name});
  }
  return must_be_active;
}

// Ends a step. If what was active is still legal, the promises fix the outcome.
void settle(const PossibleState& before, PossibleState& state) {
  if (state.requests != before.requests || state.policy != before.policy) {
    state.needs_settling = true;
    state.teams.reset();
    state.must_be_active.clear();
    if (state.active) {
      std::erase_if(*state.active,
                    [&](const NamedRequest& named) { return state.find(named) == nullptr; });
    }
  }
  if (!state.running || !std::exchange(state.needs_settling, false) || !state.active) return;
  const Holdings kept = requests_in(state, *state.active);
  if (!legal(*state.policy, kept)) {
    state.must_be_active = of_untouched_teams(before, state);
    state.active.reset();
    return;
  }
  for (const Holding& one :
       best_addition(*state.policy, kept, requests_in(state, *state.active, false))) {
    state.active->insert({one.session, state.policy->roles[one.role].name});
  }
}

// Requests that the policy no longer admits go; of two in conflict, the newer.
void apply_policy(PossibleState& state, std::shared_ptr<const Definitions> next) {
  const auto old_policy = std::exchange(state.policy, std::move(next));
  const auto& policy = state.policy;
  Definitions only_dsd = *policy;
  std::erase_if(only_dsd.constraints, [](const Constraint& c) { return c.kind != Kind::kDsd; });
  for (const auto& entry : std::exchange(state.requests, {})) {
    if (!may_keep(state, *old_policy, state.user_of(entry), entry.named.role) ||
        !fits_names(*policy, entry.named.role, !entry.with.empty()))
      continue;
    state.requests.push_back(entry);
    if (!legal(only_dsd, all_requests(state))) state.requests.pop_back();
  }
}

// False if it must be refused.
bool apply_request(PossibleState& state, const json& event, uint64_t version) {
  const uint64_t session = event.at("session");
  if (!state.users.contains(session)) return false;
  const auto names = event.at("roles").get<std::set<std::string>>();
  Holdings asked;
  for (const auto& name : names) {
    if (!find_role(*state.policy, name)) return false;
    asked.push_back(holding_of(state, {session, name}));
  }
  const Roles assigned = assigned_to(state, state.users.at(session));
  if (refused(*state.policy, assigned, all_requests(state), asked)) return false;
  const auto with = without_needless_own_name(state, state.users.at(session), names,
                                              event.value("with", std::set<std::string>()));
  if (refuses_names(state, state.users.at(session), names, with)) return false;
  // Each role is given its names in a step of its own.
  if (!with.empty() && (names.size() > 1 || state.find({session, *names.begin()}) != nullptr))
    state.leave_active_open();
  std::optional<Seconds> duration;
  if (event.contains("duration")) duration = Seconds(event["duration"].get<int64_t>());
  for (const auto& name : names) {
    // Partners are not shown the other roles, so their consent covers none of those.
    const uint64_t own = takes_partners(*state.policy, name) ? version : ~version;
    ask(state, {session, name},
        {event.value("reason", ""), own, limit_for(*state.policy, name, duration)}, with);
  }
  return true;
}

template <typename Predicate>
void remove_requests(PossibleState& state, Predicate goes) {
  std::erase_if(state.requests, [&](const auto& entry) { return goes(entry.named); });
}

bool is_revoked(const PossibleState& state, const json& event, const NamedRequest& named) {
  const Holding one = holding_of(state, named);
  if (event.value("user", one.user) != one.user ||
      event.value("session", one.session) != one.session)
    return false;
  const auto role = find_role(*state.policy, event.value("role", named.role));
  return role && with_juniors(*state.policy, {one.role}).contains(*role);
}

// The state after the event, or none if the event must be refused there. `state` is `before`
// without what the event finds overdue.
std::optional<PossibleState> after_step(const PossibleState& before, PossibleState state,
                                        const json& event, uint64_t number,
                                        const std::shared_ptr<const Definitions>& policy) {
  const std::string kind = event.at("event");
  if (kind == "start" || kind == "reload") {
    state.running = true;
    // The state file keeps no version for a role that takes no partners, so no consent covers it.
    uint64_t unused = number << 32;
    for (PossibleRequest& request : state.requests) {
      if (kind == "start" && !takes_partners(*state.policy, request.named.role))
        request.wording.version = ++unused;
    }
    apply_policy(state, policy ? policy : state.policy);
  } else if (kind == "catch_up") {
    // Users are judged again one after another.
    const size_t unjudged = state.requests.size();
    apply_policy(state, state.policy);
    if (state.requests.size() != unjudged) state.leave_active_open();
  } else if (kind == "stop") {
    note_clocks(state);
    state.running = false;
  } else if (kind == "open") {
    state.users[event.at("session")] = event.at("user");
  } else if (kind == "close") {
    for (const uint64_t session : event.at("sessions")) {
      remove_requests(state, [&](const NamedRequest& named) { return named.session == session; });
      state.users.erase(session);
    }
  } else if (kind == "activate") {
    if (!apply_request(state, event, number)) return std::nullopt;
  } else if (kind == "drop") {
    const Names roles = event.at("roles");
    remove_requests(state, [&](const NamedRequest& named) {
      return named.session == event.at("session") &&
             (roles.empty() || std::ranges::count(roles, named.role) != 0);
    });
  } else if (kind == "revoke") {
    remove_requests(state,
                    [&](const NamedRequest& named) { return is_revoked(before, event, named); });
  } else {
    throw std::invalid_argument("unknown event " + kind);
  }
  const size_t unstruck = state.requests.size();
  if (state.running) strike_names(state);
  // A policy is applied first, and names are struck in a second step.
  if (state.requests.size() != unstruck && (kind == "start" || kind == "reload"))
    state.leave_active_open();
  settle(before, state);
  return state;
}

// Reads an observed state, and throws unless it is safe.
PossibleState read_state(const PossibleState& state, const json& event) {
  const auto& policy = state.policy;
  PossibleState seen{.policy = policy, .running = true, .teams = std::set<NamedTeam>()};
  for (const json& session : event.at("sessions"))
    seen.users[session.at("session")] = session.at("user");
  for (const json& session : event.at("sessions")) {
    for (const json& request : session.at("requests")) {
      const NamedRequest named{session.at("session"), request.at("role")};
      require(is_authorized(state, session.at("user"), named.role),
              "not safe: the user is not authorized for " + in_words(named));
      seen.requests.push_back({named, {request.value("reason", "")}});
      // A state shows no versions, so here a name covers all of its user's requests.
      for (const std::string& name : request.value("with", Names()))
        seen.requests.back().with[name] = {0};
      require(
          !request.contains("with") || fits_names(*policy, named.role, !request["with"].empty()),
          "not safe: the policy does not allow the names, or the lack of them, in " +
              in_words(named));
      if (request.at("state") == "active") seen.active->insert(named);
      for (const json& partner : request.value("partners", json::array())) {
        require(seen.users.contains(partner.at("session")),
                "not safe: a partner of " + in_words(named) + " has no session");
      }
    }
  }
  require(legal(*policy, requests_in(seen, *seen.active)),
          "not safe: the active roles break a constraint, or have partners who are not named");
  return seen;
}

std::set<NamedTeam> read_teams(const PossibleState& seen, const json& event,
                               const Constraint& constraint) {
  const auto name_of = [&](uint64_t id) { return member_name(constraint, id, seen.users.at(id)); };
  std::set<NamedTeam> teams;
  for (const json& session : event.at("sessions")) {
    for (const json& request : session.at("requests")) {
      NamedTeam team{constraint.name, {name_of(session.at("session"))}};
      for (const json& partner : request.value("partners", json::array())) {
        if (partner.at("constraint") == constraint.name)
          team.members.insert(name_of(partner.at("session")));
      }
      if (team.members.size() > 1) teams.insert(std::move(team));
    }
  }
  std::set<std::string> placed;
  for (const NamedTeam& team : teams) {
    std::vector<Roles> members;
    for (const std::string& member : team.members) {
      require(placed.insert(member).second,
              "not safe: " + member + " is in two teams of " + constraint.name);
      Roles roles;
      for (const Holding& one :
           part_in(*seen.policy, {constraint.name, {member}}, requests_in(seen, *seen.active))) {
        roles.insert(one.role);
      }
      members.push_back(counted(*seen.policy, constraint, roles));
    }
    require(is_team(constraint, members),
            "not safe: partners under " + constraint.name + " are no team");
    Definitions alone = *seen.policy;
    alone.constraints = {constraint};
    require(legal(alone, part_in(alone, team, requests_in(seen, *seen.active))),
            "not safe: partners under " + constraint.name + " have not agreed to each other");
  }
  return teams;
}

// Throws unless the observed state agrees with this one.
PossibleState after_observing(PossibleState state, const json& event) {
  PossibleState seen = read_state(state, event);
  for (const auto& [id, user] : state.users) {
    require(seen.users.contains(id) && seen.users[id] == user,
            "lost: session " + std::to_string(id));
  }
  for (const auto& [id, user] : seen.users) {
    require(state.users.contains(id), "came back: session " + std::to_string(id));
  }
  for (const PossibleRequest& request : state.requests) {
    const PossibleRequest* shown = seen.find(request.named);
    require(shown != nullptr && shown->wording.reason == request.wording.reason,
            "lost: " + in_words(request.named) + ", or its reason");
    const auto name = [](const auto& consent) { return consent.first; };
    require(std::ranges::equal(shown->with, request.with, {}, name, name),
            "not safe: " + in_words(request.named) + " has the wrong names");
  }
  for (const PossibleRequest& shown : seen.requests) {
    require(state.find(shown.named) != nullptr, "came back: " + in_words(shown.named));
  }
  require(seen.requests.size() == state.requests.size(), "came back: a request is listed twice");
  seen.requests = state.requests;
  require(legal(*state.policy, requests_in(seen, *seen.active)),
          "not safe: a role is active on a consent that does not cover it");
  if (state.active != seen.active) {
    require(best_addition(*state.policy, requests_in(state, *seen.active),
                          requests_in(state, *seen.active, false))
                .empty(),
            "needless wait: more roles could be active");
    require(!state.active, "not stable: an active role, or an older request, was passed over");
    require(std::ranges::includes(*seen.active, state.must_be_active),
            "not stable: a team in which no one lost a role has fallen");
  }
  for (const Constraint& constraint : state.policy->constraints) {
    if (constraint.kind == Kind::kDcd && constraint.held == Held::kInTeams)
      seen.teams->merge(read_teams(seen, event, constraint));
  }
  require(!state.teams || state.teams == seen.teams, "lost: the teams changed, and no request did");
  state.active = seen.active;
  state.teams = seen.teams;
  state.must_be_active.clear();
  note_clocks(state);
  return state;
}

void check_gate(const PossibleState& state, const json& event) {
  if (!state.active) return;
  Roles roles;
  for (const Holding& one : requests_in(state, *state.active)) {
    if (one.session == event.at("session")) roles.insert(one.role);
  }
  const auto role = find_role(*state.policy, event.at("role"));
  const bool held = state.running && role && with_juniors(*state.policy, roles).contains(*role);
  require(event.at("allowed") == held, held ? "lost: a gate denied an active role"
                                            : "not safe: a gate passed a role that is not active");
}

// The daemon acts on a change around it only in a later step.
PossibleState after_outside_change(PossibleState state, const json& event) {
  if (event.at("event") == "clock") {
    note_clocks(state);
    state.uptime = Seconds(event.at("uptime").get<int64_t>());
    state.date = WallTime(Seconds(event.at("date").get<int64_t>()));
  } else {
    state.is_directory_down = event.at("down");
    if (!state.is_directory_down) event.at("groups").get_to(state.groups);
  }
  return state;
}

// Empty if the step must be refused.
std::vector<PossibleState> outcomes_of(const PossibleState& before, const json& event,
                                       uint64_t number,
                                       const std::shared_ptr<const Definitions>& policy) {
  const std::string kind = event.at("event");
  std::vector<PossibleState> starts{before};
  if (kind == "catch_up") accept_overdue_proposals(starts[0]);
  if (kind == "catch_up" || kind == "start" || kind == "reload")
    starts = without_overdue(starts[0], policy ? *policy : *before.policy);
  std::vector<PossibleState> outcomes;
  for (PossibleState& start : starts) {
    if (const auto next = after_step(before, std::move(start), event, number, policy))
      std::ranges::move(after_proposals(*next), std::back_inserter(outcomes));
  }
  return outcomes;
}

// The states that may follow from this one.
std::vector<PossibleState> successors(const PossibleState& state, const json& event,
                                      uint64_t number,
                                      const std::shared_ptr<const Definitions>& policy) {
  const std::string kind = event.at("event");
  if (kind == "state") return {after_observing(state, event)};
  if (kind == "clock" || kind == "directory") return {after_outside_change(state, event)};
  if (kind == "login") {
    require(event.at("worked"), "locked out: an ordinary login failed");
  } else if (kind == "glimpse") {
    read_state(state, event);
  } else if (kind == "gate") {
    check_gate(state, event);
  } else if (kind == "decline") {
    check_decline(state, event.at("session"), event.at("user"), event.at("roles"));
  } else {
    const std::string result = event.value("result", "ok");
    std::vector<PossibleState> outcomes = outcomes_of(state, event, number, policy);
    if (result == "ok") {
      require(!outcomes.empty(), "not safe: a request that must be refused was accepted");
      return outcomes;
    }
    if (result == "unknown") {
      outcomes.push_back(state);
      return outcomes;
    }
    if (result != "refused") throw std::invalid_argument("unknown result " + result);
    require(outcomes.empty(), "lost: what must be accepted was refused");
  }
  return {state};
}

}  // namespace

void History::add(const json& event) {
  const auto policy = event.contains("policy") ? read_policy(event["policy"]) : nullptr;
  ++events_;
  if (commands_.add(event, policy)) return;
  std::vector<PossibleState> possible;
  std::set<std::string> reasons;
  for (const PossibleState& state : states_) {
    try {
      for (PossibleState& next : successors(state, event, events_, policy)) {
        if (std::ranges::count(possible, next) == 0) possible.push_back(std::move(next));
      }
    } catch (const Violation& violation) {
      reasons.insert(violation.what());
    }
  }
  std::string all;
  for (const auto& reason : reasons) all += (all.empty() ? "" : "; or ") + reason;
  require(!possible.empty(), all);
  states_ = std::move(possible);
}

}  // namespace rbac::model
