#include "daemon/roles/wording.h"

#include <algorithm>

#include "common/data/base/sort_unique.h"
#include "common/data/base/text.h"
#include "common/io/protocol/message.h"
#include "common/logic/engine/explain.h"
#include "common/logic/terms/hint_context.h"
#include "daemon/base/clock.h"
#include "daemon/roles/fleet_roles.h"
#include "daemon/roles/partner_terms.h"

namespace rbac::daemon {

std::string why_waiting(const LiveRoles& live_roles, SessionId session,
                        std::span<const RoleId> roles) {
  std::vector<std::string> lines;
  for (const RoleId role : roles) {
    if (live_roles.engine().state({session, role}) != State::kWaiting) continue;
    const Policy& policy = live_roles.policy();
    const auto behind = live_roles.activations().hosts_without_consent();
    if (!behind.empty() && policy.shared_constraint_of(role) &&
        !live_roles.engine().agreement({session, role}).with.empty()) {
      lines.push_back(policy.role(role).name + " is waiting: --with needs a newer rbacd on " +
                      prose_list(behind) + "\nAsk an administrator to upgrade it");
      continue;
    }
    const std::string awaits = explain_consent(live_roles.activations(), {session, role});
    if (!awaits.empty()) lines.push_back(awaits);
    if (!awaits.empty() && live_roles.activations().term({session, role}).proposed_version == 0)
      continue;
    const auto shortfalls = live_roles.shortfalls({session, role});
    const std::string& user = live_roles.sessions().find(session)->user;
    const HintContexts contexts = hint_contexts_of(live_roles.activations(), {session, role}, user,
                                                   now(), live_roles.last_known(user));
    for (const Shortfall& shortfall : shortfalls)
      lines.push_back(explain(policy, role, shortfall, contexts));
    if (const auto asking = users_asking_again(live_roles, {session, role}); !asking.empty()) {
      lines.push_back(prose_list(asking) +
                      " asked for more than you agreed to. To see it and agree: " +
                      how_to_agree(live_roles, {session, role}));
    }
    if (!shortfalls.empty() || !live_roles.engine().waits_for_fleet({session, role})) continue;
    const std::string& obstacle = live_roles.fleet_status().obstacle;
    lines.push_back(policy.role(role).name + " is waiting: constraint " +
                    policy.constraint(*policy.shared_constraint_of(role)).name +
                    " is judged across the fleet, and " +
                    (obstacle.empty() ? "etcd has not answered yet" : obstacle));
  }
  return join(lines, "\n");
}

std::optional<std::string> how_to_activate(const LiveRoles& live_roles, SessionId session,
                                           RoleId role, const Eligibility& eligibility,
                                           const std::string& reason,
                                           std::optional<Seconds> duration) {
  hint::Context context = context_in(live_roles.activations(), session, now(), eligibility);
  context.reason = reason;
  context.duration = duration;
  const auto roles = hint::complete(live_roles.policy(), {&role, 1}, context);
  if (!roles || live_roles.engine().judge(session, *roles, eligibility) ||
      predict_fleet_refusal(live_roles, session, *roles)) {
    return std::nullopt;
  }
  return hint::activate(live_roles.policy(), *roles, context);
}

std::string how_to_agree(const LiveRoles& live_roles, Request request) {
  return hint::agree(live_roles.policy().role(request.role).name,
                     live_roles.activations().names_of(request));
}

std::string describe_responses(const LiveRoles& live_roles, SessionId session,
                               std::span<const RoleId> roles) {
  Responses all;
  for (const RoleId role : roles) {
    const auto found = live_roles.responses().find({session, live_roles.policy().role(role).name});
    if (found == live_roles.responses().end()) continue;
    all.has_called |= found->second.has_called;
    all.called.insert(found->second.called.begin(), found->second.called.end());
    all.declined.insert(found->second.declined.begin(), found->second.declined.end());
  }
  std::vector<std::string> lines;
  const std::string here = live_roles.host().empty() ? "" : " on this host";
  if (!all.called.empty()) {
    lines.push_back("called" + here + ": " +
                    prose_list(std::vector(all.called.begin(), all.called.end())));
  } else if (all.has_called) {
    lines.push_back("no one who could join is logged in" + here + "; whoever logs in will be told");
  }
  for (const auto& [user, reason] : all.declined) lines.push_back(describe_decline(user, reason));
  return join(lines, "\n");
}

std::string describe_decline(const std::string& user, const std::string& reason) {
  return user + " declined" + (reason.empty() ? "" : ": " + reason);
}

std::string describe_partner_change(const PartnerChange& change) {
  std::vector<std::string> parts;
  if (!change.gained.empty()) parts.push_back("is now with " + partner_list(change.gained));
  if (!change.lost.empty()) parts.push_back("is no longer with " + partner_list(change.lost));
  std::vector<std::string> lines;
  if (!parts.empty()) lines.push_back(change.role + " " + join(parts, ", and "));
  for (const auto& [partner, terms] : change.new_terms) {
    lines.push_back(change.role + "'s partner " + partner_list({&partner, 1}) +
                    " now holds the role " + describe_terms(terms));
  }
  return join(lines, "\n");
}

std::string describe_active(const LiveRoles& live_roles, Request request) {
  std::string text = live_roles.policy().role(request.role).name + " is active";
  if (const auto ends = live_roles.activations().term(request).ends()) {
    text += " for " + format_duration(time_until(*ends));
  }
  const auto partners = live_roles.partners_of(request);
  if (!partners.empty()) text += ", with " + partner_list(partners);
  const std::string awaits = explain_consent(live_roles.activations(), request);
  return awaits.empty() ? text : text + "\n" + awaits;
}

std::string describe_remote_request(const LiveRoles& live_roles, const fleet::Entry& entry) {
  const std::string& role = entry.name.role;
  if (entry.state() == State::kActive) {
    const auto partners = live_roles.partners_in_fleet(entry.name);
    return role + " is active" + (partners.empty() ? "" : ", with " + partner_list(partners));
  }
  HintContexts contexts{.user = entry.name.user, .own = {.reason = entry.reason}};
  for (const Consent& consent : entry.agreement.with) contexts.own.with.push_back(consent.user);
  contexts.partner.may_name = live_roles.activations().hosts_without_consent().empty();
  std::vector<std::string> lines;
  for (const Shortfall& shortfall : live_roles.fleet_status().agreed->shortfalls(entry.name)) {
    lines.push_back(
        explain(live_roles.policy(), *live_roles.policy().find_role(role), shortfall, contexts));
  }
  return lines.empty() ? role + " is waiting" : join(lines, "\n");
}

std::string partner_list(std::span<const Partner> partners) {
  std::vector<std::string> names;
  for (const Partner& partner : partners) {
    names.push_back(partner.user + " (" + partner.role +
                    (partner.host.empty() ? "" : " on " + partner.host) + ")");
  }
  sort_unique(names);
  return prose_list(names);
}

Json progress_of(const LiveRoles& live_roles, SessionId session,
                 std::span<const std::string> roles) {
  const Policy& policy = live_roles.policy();
  SessionRoles now;
  if (live_roles.sessions().find(session) != nullptr) now = live_roles.engine().roles(session);
  const auto not_asked_for = [&](RoleId role) {
    return std::ranges::find(roles, policy.role(role).name) == roles.end();
  };
  std::erase_if(now.active, not_asked_for);
  std::erase_if(now.waiting, not_asked_for);
  std::vector<std::string> lines;
  for (const RoleId role : now.active)
    lines.push_back(describe_active(live_roles, {session, role}));
  return {{"active", policy.names(now.active)},
          {"waiting", policy.names(now.waiting)},
          {"responses", describe_responses(live_roles, session, now.waiting)},
          {"message", now.waiting.empty() ? join(lines, "\n")
                                          : why_waiting(live_roles, session, now.waiting)}};
}

nlohmann::json describe_partners(std::span<const Partner> partners) {
  nlohmann::json list = nlohmann::json::array();
  for (const Partner& partner : partners) {
    list.push_back({{"user", partner.user},
                    {"session", partner.session},
                    {"role", partner.role},
                    {"constraint", partner.constraint}});
    if (!partner.host.empty()) list.back()["host"] = partner.host;
  }
  return list;
}

}  // namespace rbac::daemon
