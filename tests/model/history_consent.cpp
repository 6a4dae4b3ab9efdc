#include "tests/model/history_consent.h"

#include <functional>

#include "tests/model/history_members.h"
#include "tests/model/violation.h"

namespace rbac::model {
namespace {

bool gives_partners(const Constraint& constraint) {
  return constraint.kind == Kind::kDcd && constraint.held != Held::kAlone;
}

bool can_be_partners(const Definitions& policy, const std::string& one, const std::string& other) {
  return std::ranges::any_of(policy.constraints, [&](const Constraint& constraint) {
    return gives_partners(constraint) &&
           !counted(policy, constraint, Roles{find_role(policy, one).value()}).empty() &&
           !counted(policy, constraint, Roles{find_role(policy, other).value()}).empty();
  });
}

// Whether `assigned` gives a role that `asked` lacks, under a constraint that it counts in.
bool could_help(const Definitions& policy, const Roles& asked, const Roles& assigned,
                bool is_self) {
  return std::ranges::any_of(policy.constraints, [&](const Constraint& constraint) {
    if (!gives_partners(constraint) || (is_self && constraint.per == Per::kUser)) return false;
    const Roles own = counted(policy, constraint, asked);
    const Roles theirs = counted(policy, constraint, with_juniors(policy, assigned));
    return !own.empty() && !std::ranges::includes(own, theirs);
  });
}

// All that `name` has requested or proposed, and that `request` could be a partner to.
std::set<uint64_t> versions_of(const PossibleState& state, const std::string& name,
                               const PossibleRequest& request) {
  std::set<uint64_t> versions;
  if (name == state.user_of(request)) return versions;
  for (const PossibleRequest& other : state.requests) {
    if (state.user_of(other) != name ||
        !can_be_partners(*state.policy, request.named.role, other.named.role))
      continue;
    versions.insert(other.wording.version);
    if (other.proposal) versions.insert(other.proposal->version);
  }
  return versions;
}

bool names_user_of(const PossibleState& state, const PossibleRequest& partner,
                   const PossibleRequest& request) {
  return partner.with.contains(state.user_of(request)) &&
         state.user_of(partner) != state.user_of(request) &&
         can_be_partners(*state.policy, partner.named.role, request.named.role);
}

// Whether someone has agreed to its reason and not to its proposal. While she is active, only
// someone active counts, if it is known who is.
bool awaits_partner(const PossibleState& state, const PossibleRequest& request) {
  return std::ranges::any_of(state.requests, [&](const PossibleRequest& partner) {
    if (!names_user_of(state, partner, request)) return false;
    const std::set<uint64_t>& agreed = partner.with.at(state.user_of(request));
    return agreed.contains(request.wording.version) &&
           !agreed.contains(request.proposal->version) &&
           (!state.active || state.active->contains(partner.named) ||
            !state.active->contains(request.named));
  });
}

}  // namespace

bool takes_partners(const Definitions& policy, const std::string& role) {
  return can_be_partners(policy, role, role);
}

bool fits_names(const Definitions& policy, const std::string& role, bool has_names) {
  if (has_names) return takes_partners(policy, role);
  return std::ranges::none_of(with_juniors(policy, {find_role(policy, role).value()}),
                              [&](RoleId id) { return policy.roles[id].terms.consent; });
}

std::set<std::string> without_needless_own_name(const PossibleState& state, const std::string& user,
                                                const std::set<std::string>& roles,
                                                std::set<std::string> names) {
  const Definitions& policy = *state.policy;
  Roles asked;
  for (const std::string& role : roles) asked.insert(find_role(policy, role).value());
  if (names.size() > 1 && !could_help(policy, asked, assigned_to(state, user), true))
    names.erase(user);
  return names;
}

bool refuses_names(const PossibleState& state, const std::string& user,
                   const std::set<std::string>& roles, const std::set<std::string>& names) {
  const Definitions& policy = *state.policy;
  Roles asked;
  for (const std::string& role : roles) {
    if (!fits_names(policy, role, !names.empty() && takes_partners(policy, role))) return true;
    asked.insert(find_role(policy, role).value());
  }
  return !std::ranges::all_of(names, [&](const std::string& name) {
    return could_help(policy, asked, assigned_to(state, name), name == user);
  });
}

void ask(PossibleState& state, const NamedRequest& named, const Wording& wording,
         const std::set<std::string>& names) {
  PossibleRequest* request = state.find(named);
  if (request == nullptr) {
    request = &state.requests.emplace_back(PossibleRequest{named, wording});
    for (PossibleRequest& partner : state.requests) {
      if (!names_user_of(state, partner, *request)) continue;
      std::set<uint64_t>& agreed = partner.with.at(state.user_of(*request));
      if (agreed.empty()) agreed = {wording.version};
    }
  } else if (!wording.reason.empty() && wording.reason != request->wording.reason) {
    request->proposal = wording;
  }
  request->waiting_since = {};
  if (names.empty() || !takes_partners(*state.policy, named.role)) return;
  request->with.clear();
  for (const std::string& name : names) request->with[name] = versions_of(state, name, *request);
  for (PossibleRequest& other : state.requests) {
    if (state.user_of(other) != state.user_of(*request)) continue;
    for (auto& [name, agreed] : other.with) {
      if (agreed.empty() || !names.contains(name)) continue;
      const std::set<uint64_t> asked = versions_of(state, name, other);
      for (const uint64_t version : asked) {
        if (request->with[name].contains(version) && agreed.insert(version).second)
          state.leave_active_open();
      }
      // The rest is forgotten, even if a later policy could make it count again.
      const auto is_asked = [&](uint64_t version) { return asked.contains(version); };
      if (std::ranges::any_of(agreed, is_asked)) std::erase_if(agreed, std::not_fn(is_asked));
    }
  }
}

void strike_names(PossibleState& state) {
  for (size_t i = 0; i < state.requests.size();) {
    PossibleRequest& request = state.requests[i++];
    const size_t struck = std::erase_if(request.with, [&](const auto& consent) {
      return !consent.second.empty() && versions_of(state, consent.first, request).empty();
    });
    if (struck == 0 || !request.with.empty()) continue;
    state.requests.erase(state.requests.begin() + static_cast<ptrdiff_t>(i - 1));
    i = 0;
  }
}

void accept_proposal(PossibleState& state, size_t index) {
  PossibleRequest& request = state.requests[index];
  request.wording = *std::exchange(request.proposal, std::nullopt);
  request.started = {};
  state.teams.reset();
  if (std::ranges::any_of(state.requests, [&](const PossibleRequest& partner) {
        return names_user_of(state, partner, request);
      })) {
    state.leave_active_open();
  }
}

std::vector<PossibleState> after_proposals(PossibleState state) {
  if (!state.running) return {state};
  for (size_t i = 0; i < state.requests.size(); ++i) {
    if (state.requests[i].proposal && !awaits_partner(state, state.requests[i]))
      accept_proposal(state, i);
  }
  std::vector<PossibleState> states{state};
  for (size_t i = 0; !state.active && i < state.requests.size(); ++i) {
    if (!state.requests[i].proposal) continue;
    for (PossibleState other : std::vector(states)) {
      accept_proposal(other, i);
      states.push_back(std::move(other));
    }
  }
  return states;
}

void check_decline(const PossibleState& state, uint64_t session, const std::string& user,
                   const std::set<std::string>& roles) {
  if (!state.users.contains(session))
    return require(roles.empty(), "not safe: someone with no session declined");
  if (!state.active) return;
  const std::string& caller = state.users.at(session);
  std::set<std::string> waiting;
  for (const PossibleRequest& request : state.requests) {
    if (state.user_of(request) != user || user == caller ||
        (state.active->contains(request.named) && !request.proposal))
      continue;
    const std::string& role = request.named.role;
    waiting.insert(role);
    // The daemon goes by the caller's groups as it last saw them, which a history does not show.
    require(
        roles.contains(role) || !could_help(*state.policy, {find_role(*state.policy, role).value()},
                                            assigned_without_groups(state, caller), false),
        "lost: a possible partner could not decline " + role);
  }
  require(std::ranges::includes(waiting, roles),
          "not safe: a role that does not wait was declined");
}

}  // namespace rbac::model
