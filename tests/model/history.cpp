#include "tests/model/history.h"

#include <algorithm>

namespace rbac::model {
namespace {

using nlohmann::json;
using Names = std::vector<std::string>;
using Asks = std::set<Ask>;

void demand(bool holds, const std::string& otherwise) {
  if (!holds) throw Violation(otherwise);
}

std::string in_words(const Ask& ask) {
  return ask.role + " of session " + std::to_string(ask.session);
}

std::optional<RoleId> find_role(const Definitions& policy, const std::string& name) {
  const auto found = std::ranges::find(policy.roles, name, &Role::name);
  if (found == policy.roles.end()) return std::nullopt;
  return static_cast<RoleId>(found - policy.roles.begin());
}

// The policy file's tables, as JSON. Not through the loader, which is on trial too.
std::shared_ptr<const Definitions> read_policy(const json& tables) {
  Definitions policy;
  const auto ids = [&](const Names& names) {
    Roles roles;
    for (const auto& name : names) roles.insert(find_role(policy, name).value());
    return std::vector<RoleId>(roles.begin(), roles.end());
  };
  const json& roles = tables.at("roles");
  for (const auto& role : roles.items()) {
    policy.roles.push_back({.name = role.key(), .users = role.value().value("members", Names())});
  }
  for (Role& role : policy.roles) role.inherits = ids(roles[role.name].value("inherits", Names()));
  const std::map<std::string, Kind> kinds{{"dsd", Kind::kDsd}, {"dcd", Kind::kDcd}};
  const std::map<std::string, Per> pers{{"session", Per::kSession}, {"user", Per::kUser}};
  const std::map<std::string, Held> helds{
      {"alone", Held::kAlone}, {"jointly", Held::kJointly}, {"in-teams", Held::kInTeams}};
  const json constraints = tables.value("constraints", json::object());
  for (const auto& entry : constraints.items()) {
    const json& keys = entry.value();
    policy.constraints.push_back(
        {.name = entry.key(),
         .kind = kinds.at(keys.at("kind")),
         .roles = ids(keys.at("roles")),
         .at_most = keys.value("at_most", 1U),
         .at_least = keys.value("at_least", static_cast<uint32_t>(keys.at("roles").size())),
         .per = pers.at(keys.at("per")),
         .held = helds.at(keys.value("held", "alone")),
         .hierarchy = keys.value("hierarchy", true)});
  }
  return std::make_shared<Definitions>(std::move(policy));
}

Roles assigned_to(const Definitions& policy, const std::string& user) {
  Roles roles;
  for (RoleId id = 0; id < policy.roles.size(); ++id) {
    if (std::ranges::count(policy.roles[id].users, user) != 0) roles.insert(id);
  }
  return roles;
}

bool is_authorized(const Definitions& policy, const std::string& user, const std::string& name) {
  const auto role = find_role(policy, name);
  return role && with_juniors(policy, assigned_to(policy, user)).contains(*role);
}

Holding holding_of(const World& world, const Ask& ask) {
  return {ask.session, world.users.at(ask.session), find_role(*world.policy, ask.role).value()};
}

// The requests that are, or are not, among `some`, oldest first.
Holdings requests_in(const World& world, const Asks& some, bool among = true) {
  Holdings out;
  for (const auto& [ask, reason] : world.queue) {
    if (some.contains(ask) == among) out.push_back(holding_of(world, ask));
  }
  return out;
}

Holdings all_requests(const World& world) {
  return requests_in(world, {}, false);
}

std::string member_name(const Constraint& constraint, uint64_t session, const std::string& user) {
  return constraint.per == Per::kUser ? user : std::to_string(session);
}

// Of `holdings`, those that count for the team.
Holdings part_in(const Definitions& policy, const NamedTeam& team, Holdings holdings) {
  const Constraint& rule =
      *std::ranges::find(policy.constraints, team.constraint, &Constraint::name);
  std::erase_if(holdings, [&](const Holding& one) {
    return !team.members.contains(member_name(rule, one.session, one.user)) ||
           counted(policy, rule, Roles{one.role}).empty();
  });
  return holdings;
}

// The roles of teams in which no one has lost a role, unless another dcd could take them.
Asks of_untouched_teams(const World& before, const World& after) {
  Asks owed;
  if (!before.teams || !before.active || before.policy != after.policy) return owed;
  const Definitions& policy = *before.policy;
  const auto is_shared = [&](const Holding& one) {
    return std::ranges::count_if(policy.constraints, [&](const Constraint& rule) {
             return rule.kind == Kind::kDcd && !counted(policy, rule, Roles{one.role}).empty();
           }) > 1;
  };
  for (const NamedTeam& team : *before.teams) {
    const Holdings part = part_in(policy, team, requests_in(before, *before.active));
    if (part != part_in(policy, team, requests_in(after, *before.active))) continue;
    if (std::ranges::any_of(part, is_shared)) continue;
    for (const Holding& one : part) owed.insert({one.session, policy.roles[one.role].name});
  }
  return owed;
}

// Ends a step. If what was active is still legal, the promises fix the outcome.
void settle(const World& before, World& world) {
  if (world.queue != before.queue || world.policy != before.policy) {
    world.unsettled = true;
    world.teams.reset();
    world.owed.clear();
    if (world.active) {
      std::erase_if(*world.active, [&](const Ask& ask) {
        return std::ranges::count(world.queue, ask, &std::pair<Ask, std::string>::first) == 0;
      });
    }
  }
  if (!world.running || !std::exchange(world.unsettled, false) || !world.active) return;
  const Holdings kept = requests_in(world, *world.active);
  if (!legal(*world.policy, kept)) {
    world.owed = of_untouched_teams(before, world);
    world.active.reset();
    return;
  }
  for (const Holding& one :
       best_addition(*world.policy, kept, requests_in(world, *world.active, false))) {
    world.active->insert({one.session, world.policy->roles[one.role].name});
  }
}

// Requests that the policy no longer admits go; of two in conflict, the newer.
void apply_policy(World& world, const std::shared_ptr<const Definitions>& policy) {
  world.policy = policy;
  Definitions only_dsd = *policy;
  std::erase_if(only_dsd.constraints, [](const Constraint& c) { return c.kind != Kind::kDsd; });
  for (const auto& entry : std::exchange(world.queue, {})) {
    if (!is_authorized(*policy, world.users.at(entry.first.session), entry.first.role)) continue;
    world.queue.push_back(entry);
    if (!legal(only_dsd, all_requests(world))) world.queue.pop_back();
  }
}

// False if it must be refused.
bool apply_request(World& world, const json& event) {
  const uint64_t session = event.at("session");
  if (!world.users.contains(session)) return false;
  const auto names = event.at("roles").get<std::set<std::string>>();
  Holdings asked;
  for (const auto& name : names) {
    if (!find_role(*world.policy, name)) return false;
    asked.push_back(holding_of(world, {session, name}));
  }
  const Roles assigned = assigned_to(*world.policy, world.users.at(session));
  if (refused(*world.policy, assigned, all_requests(world), asked)) return false;
  const std::string reason = event.value("reason", "");
  for (const auto& name : names) {
    const Ask ask{session, name};
    const auto known = std::ranges::find(world.queue, ask, &std::pair<Ask, std::string>::first);
    if (known == world.queue.end()) {
      world.queue.emplace_back(ask, reason);
    } else if (!reason.empty()) {
      known->second = reason;
    }
  }
  return true;
}

template <typename Predicate>
void remove_requests(World& world, Predicate goes) {
  std::erase_if(world.queue, [&](const auto& entry) { return goes(entry.first); });
}

bool is_revoked(const World& world, const json& event, const Ask& ask) {
  const Holding one = holding_of(world, ask);
  if (event.value("user", one.user) != one.user ||
      event.value("session", one.session) != one.session)
    return false;
  const auto role = find_role(*world.policy, event.value("role", ask.role));
  return role && with_juniors(*world.policy, {one.role}).contains(*role);
}

// The world after the event, or none if the event must be refused there.
std::optional<World> after_step(const World& before, const json& event,
                                const std::shared_ptr<const Definitions>& policy) {
  World world = before;
  const std::string kind = event.at("event");
  if (kind == "start" || kind == "reload") {
    world.running = true;
    if (policy) apply_policy(world, policy);
  } else if (kind == "stop") {
    world.running = false;
  } else if (kind == "open") {
    world.users[event.at("session")] = event.at("user");
  } else if (kind == "close") {
    for (const uint64_t session : event.at("sessions")) {
      remove_requests(world, [&](const Ask& ask) { return ask.session == session; });
      world.users.erase(session);
    }
  } else if (kind == "activate") {
    if (!apply_request(world, event)) return std::nullopt;
  } else if (kind == "drop") {
    const Names roles = event.at("roles");
    remove_requests(world, [&](const Ask& ask) {
      return ask.session == event.at("session") &&
             (roles.empty() || std::ranges::count(roles, ask.role) != 0);
    });
  } else if (kind == "revoke") {
    remove_requests(world, [&](const Ask& ask) { return is_revoked(before, event, ask); });
  } else {
    throw std::invalid_argument("unknown event " + kind);
  }
  settle(before, world);
  return world;
}

// An observed state as a world, once it is seen to be safe.
World read_state(const std::shared_ptr<const Definitions>& policy, const json& event) {
  World seen{.policy = policy, .running = true, .teams = std::set<NamedTeam>()};
  for (const json& session : event.at("sessions"))
    seen.users[session.at("session")] = session.at("user");
  for (const json& session : event.at("sessions")) {
    for (const json& request : session.at("requests")) {
      const Ask ask{session.at("session"), request.at("role")};
      demand(is_authorized(*policy, session.at("user"), ask.role),
             "not safe: the user is not authorized for " + in_words(ask));
      seen.queue.emplace_back(ask, request.value("reason", ""));
      if (request.at("state") == "active") seen.active->insert(ask);
      for (const json& partner : request.value("partners", json::array())) {
        demand(seen.users.contains(partner.at("session")),
               "not safe: a partner of " + in_words(ask) + " has no session");
      }
    }
  }
  demand(legal(*policy, requests_in(seen, *seen.active)),
         "not safe: the active roles break a constraint");
  return seen;
}

std::set<NamedTeam> read_teams(const World& seen, const json& event, const Constraint& rule) {
  const auto name_of = [&](uint64_t id) { return member_name(rule, id, seen.users.at(id)); };
  std::set<NamedTeam> teams;
  for (const json& session : event.at("sessions")) {
    for (const json& request : session.at("requests")) {
      NamedTeam team{rule.name, {name_of(session.at("session"))}};
      for (const json& partner : request.value("partners", json::array())) {
        if (partner.at("constraint") == rule.name)
          team.members.insert(name_of(partner.at("session")));
      }
      if (team.members.size() > 1) teams.insert(std::move(team));
    }
  }
  std::set<std::string> placed;
  for (const NamedTeam& team : teams) {
    std::vector<Roles> members;
    for (const std::string& member : team.members) {
      demand(placed.insert(member).second,
             "not safe: " + member + " is in two teams of " + rule.name);
      Roles roles;
      for (const Holding& one :
           part_in(*seen.policy, {rule.name, {member}}, requests_in(seen, *seen.active))) {
        roles.insert(one.role);
      }
      members.push_back(counted(*seen.policy, rule, roles));
    }
    demand(is_team(rule, members), "not safe: partners under " + rule.name + " are no team");
  }
  return teams;
}

// Throws unless the world could look like this.
World after_observing(World world, const json& event) {
  World seen = read_state(world.policy, event);
  for (const auto& [id, user] : world.users) {
    demand(seen.users.contains(id) && seen.users[id] == user,
           "lost: session " + std::to_string(id));
  }
  for (const auto& [id, user] : seen.users) {
    demand(world.users.contains(id), "came back: session " + std::to_string(id));
  }
  for (const auto& entry : world.queue) {
    demand(std::ranges::count(seen.queue, entry) == 1,
           "lost: " + in_words(entry.first) + ", or its reason");
  }
  for (const auto& entry : seen.queue) {
    demand(std::ranges::count(world.queue, entry) == 1, "came back: " + in_words(entry.first));
  }
  if (world.active != seen.active) {
    demand(best_addition(*world.policy, requests_in(world, *seen.active),
                         requests_in(world, *seen.active, false))
               .empty(),
           "needless wait: more roles could be active");
    demand(!world.active, "not stable: an active role, or an older request, was passed over");
    demand(std::ranges::includes(*seen.active, world.owed),
           "not stable: a team in which no one lost a role has fallen");
  }
  for (const Constraint& rule : world.policy->constraints) {
    if (rule.kind == Kind::kDcd && rule.held == Held::kInTeams)
      seen.teams->merge(read_teams(seen, event, rule));
  }
  demand(!world.teams || world.teams == seen.teams, "lost: the teams changed, and no request did");
  world.active = seen.active;
  world.teams = seen.teams;
  world.owed.clear();
  return world;
}

void check_gate(const World& world, const json& event) {
  if (!world.active) return;
  Roles roles;
  for (const Holding& one : requests_in(world, *world.active)) {
    if (one.session == event.at("session")) roles.insert(one.role);
  }
  const auto role = find_role(*world.policy, event.at("role"));
  const bool held = world.running && role && with_juniors(*world.policy, roles).contains(*role);
  demand(event.at("allowed") == held, held ? "lost: a gate denied an active role"
                                           : "not safe: a gate passed a role that is not active");
}

// What may follow from one world.
std::vector<World> successors(const World& world, const json& event,
                              const std::shared_ptr<const Definitions>& policy) {
  const std::string kind = event.at("event");
  if (kind == "state") return {after_observing(world, event)};
  if (kind == "login") {
    demand(event.at("worked"), "locked out: an ordinary login failed");
  } else if (kind == "glimpse") {
    read_state(world.policy, event);
  } else if (kind == "gate") {
    check_gate(world, event);
  } else {
    const std::string result = event.value("result", "ok");
    const auto next = after_step(world, event, policy);
    if (result == "ok") {
      demand(next.has_value(), "not safe: a request that must be refused was accepted");
      return {*next};
    }
    if (result == "unknown") return {world, next.value_or(world)};
    if (result != "refused") throw std::invalid_argument("unknown result " + result);
    demand(!next, "lost: what must be accepted was refused");
  }
  return {world};
}

}  // namespace

void History::add(const json& event) {
  const auto policy = event.contains("policy") ? read_policy(event["policy"]) : nullptr;
  std::vector<World> possible;
  std::set<std::string> objections;
  for (const World& world : worlds_) {
    try {
      for (World& next : successors(world, event, policy)) {
        if (std::ranges::count(possible, next) == 0) possible.push_back(std::move(next));
      }
    } catch (const Violation& violation) {
      objections.insert(violation.what());
    }
  }
  std::string all;
  for (const auto& objection : objections) all += (all.empty() ? "" : "; or ") + objection;
  demand(!possible.empty(), all);
  worlds_ = std::move(possible);
}

}  // namespace rbac::model
