// The names that a user gives: after --with, and in Decline.

#include <algorithm>
#include <random>

#include "common/data/base/sort_unique.h"
#include "daemon/calls/methods.h"
#include "daemon/notices/partner_calls.h"
#include "daemon/roles/fleet_roles.h"
#include "daemon/roles/wording.h"

namespace rbac::daemon {
namespace {

constexpr Seconds kDeclineLifetime{60};

using Names = std::vector<std::string>;

// Looks the names up one by one. It owns itself until it has finished.
class PartnerNames : public std::enable_shared_from_this<PartnerNames> {
 public:
  PartnerNames(Service& service, SessionId session, Names roles, Names names,
               std::function<void(Result<Names>)> done)
      : service_(service),
        session_(session),
        own_(service.sessions().find(session)->user),
        roles_(std::move(roles)),
        to_do_(std::move(names)),
        done_(std::move(done)) {}

  void proceed() {
    if (to_do_.empty()) {
      sort_unique(users_);
      return done_(users_);
    }
    const std::string name = std::move(to_do_.back());
    to_do_.pop_back();
    const auto roles = find_roles(service_.policy(), roles_);
    if (!roles || service_.sessions().find(session_) == nullptr)
      return done_(Error{"the policy or your login has just changed; try again"});
    // Her account and roles may be known only to the host where she has requested them.
    if (std::ranges::any_of(
            requests_elsewhere(service_.live_roles), [&](const fleet::Entry* entry) {
              const RoleId role = *service_.policy().find_role(entry->name.role);
              return entry->name.user == name &&
                     !judge_partner(service_.policy(), *roles, name, {&role, 1}, name == own_);
            })) {
      users_.push_back(name);
      return proceed();
    }
    WantedRoles wanted{.all_groups = true, .asked_by = own_};
    for (const RoleId role : *roles) {
      for (const auto& [id, mask] : service_.policy().contributions(role)) {
        if (!service_.policy().constraint(id).takes_partners()) continue;
        for (const RoleId other : service_.policy().constraint(id).roles)
          wanted.roles.insert(service_.policy().role(other).name);
      }
    }
    service_.directory.look_up(
        name, wanted,
        [self = shared_from_this()](const Result<Member>& member) { self->take(member); });
  }

 private:
  void take(const Result<Member>& member) {
    if (!member) return done_(Error{"--with is refused: " + printable(member.error().message)});
    const auto roles = find_roles(service_.policy(), roles_);
    if (!roles) return done_(roles.error());
    const std::string& user = member->account.name;
    const Eligibility& eligibility = member->eligibility;
    if (const auto objection =
            judge_partner(service_.policy(), *roles, user, eligibility.assigned, user == own_)) {
      // So that a whole team can type the same names.
      if (user == own_ && !(users_.empty() && to_do_.empty())) return proceed();
      if (eligibility.doubts.empty()) return done_(Error{objection->message});
      return done_(Error{"rbacd cannot tell whether " + user + " could be a partner, because " +
                         eligibility.doubts.front().cause});
    }
    users_.push_back(user);
    proceed();
  }

  Service& service_;
  const SessionId session_;
  const std::string own_;
  const Names roles_;
  Names to_do_;
  Names users_;
  const std::function<void(Result<Names>)> done_;
};

// Her requests, on any host, that wait for a partner such as the caller.
std::vector<fleet::Name> waiting_for(const Service& service, const std::string& caller,
                                     const std::string& user) {
  std::vector<fleet::Name> names;
  for (const Request request : service.engine().requests_of_user(user))
    names.push_back(service.live_roles.fleet_name(request));
  for (const fleet::Entry* entry : requests_elsewhere(service.live_roles)) {
    if (entry->name.user == user) names.push_back(entry->name);
  }
  const Eligibility eligibility = service.directory.last_known(caller);
  std::erase_if(names, [&](const fleet::Name& name) {
    const RoleId role = *service.policy().find_role(name.role);
    return user == caller || !find_waiting(service.live_roles, name) ||
           judge_partner(service.policy(), {&role, 1}, caller, eligibility.assigned, false);
  });
  return names;
}

void decline_user(Service& service, const Call& call, const std::string& user,
                  const std::string& reason) {
  const Session* session = require_session(service, call);
  if (session == nullptr) return;
  const std::vector<fleet::Name> waiting = waiting_for(service, session->user, user);
  if (waiting.empty()) {
    return call.client->fail(
        error::kRefused, printable(user) +
                             " is not waiting for anything that you could join.\nTo see who is: " +
                             hint::kListRoles);
  }
  if (!service.user_orders.take(session->uid, uptime()))
    return call.client->fail(error::kBusy, "you have declined too often; try again in a minute");
  std::set<std::string> roles;
  Json elsewhere = Json::array();
  for (const fleet::Name& name : waiting) {
    roles.insert(name.role);
    if (name.host != service.live_roles.host()) {
      elsewhere.push_back(Json::array({name.host, name.session, name.role}));
    } else {
      service.notices.tell_of_decline({name.session, name.role}, session->user, reason);
    }
  }
  service.audit.record_grant(
      {.event = "decline",
       .message = "declined to be a partner to " + user,
       .session = session,
       .reason = reason,
       .more = {{"partners", Json::array({user})}, {"partner_roles", roles}}});
  const Json reply{{"user", user}, {"roles", roles}};
  if (elsewhere.empty()) return call.client->reply(reply);
  const Json order{{"kind", "decline"},
                   {"by", session->user},
                   {"reason", reason},
                   {"user", user},
                   {"requests", elsewhere}};
  service.fleet->orders().send(
      order, kDeclineLifetime, [client = call.client, reply, user](const Result<>& sent) {
        sent ? client->reply(reply)
             : client->fail(error::kRefused,
                            user + " may not have been told: " + sent.error().message);
      });
}

}  // namespace

// Random, so that no two hosts or daemons repeat one.
Version new_version() {
  static std::mt19937_64 source = [] {
    std::random_device device;
    std::seed_seq seed{device(), device(), device(), device()};
    return std::mt19937_64(seed);
  }();
  constexpr Version kSmallest = Version{1} << 40;  // above those made from ages
  constexpr Version kLargest = Version{1} << 48;   // as the state file allows
  return std::uniform_int_distribution(kSmallest, kLargest)(source);
}

void resolve_partners(Service& service, SessionId session, Names roles, Names names,
                      std::function<void(Result<Names>)> done) {
  std::make_shared<PartnerNames>(service, session, std::move(roles), std::move(names),
                                 std::move(done))
      ->proceed();
}

void decline(Service& service, const Call& call) {
  const std::string name = call.text("user");
  const std::string reason = call.text_or_empty("reason");
  if (name.empty()) throw BadParameter{"user"};
  if (!check_reason_text(reason)) throw BadParameter{"reason"};
  const Session* session = require_session(service, call);
  if (session == nullptr) return;
  if (!waiting_for(service, session->user, name).empty())
    return decline_user(service, call, name, reason);
  service.directory.look_up(
      name, {.asked_by = session->user}, [&service, call, reason](const Result<Member>& member) {
        member ? decline_user(service, call, member->account.name, reason)
               : call.client->fail(error::kRefused, printable(member.error().message));
      });
}

void apply_decline_order(Service& service, const Json& order) {
  for (const Json& request : order.at("requests")) {
    const fleet::Name name{request.at(0), 0, request.at(1), order.at("user"), request.at(2)};
    const Session* session = service.sessions().find(name.session);
    if (name.host != service.live_roles.host() || session == nullptr ||
        session->user != name.user || !find_waiting(service.live_roles, name)) {
      continue;
    }
    service.notices.tell_of_decline({name.session, name.role},
                                    printable(order.at("by").get<std::string>()),
                                    printable(order.at("reason").get<std::string>()));
  }
}

}  // namespace rbac::daemon
