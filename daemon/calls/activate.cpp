// Activate, from the call to its last reply: look up, judge, run the PAM stack, look up and judge
// again, request. Only that last step changes any role, and only the stack's success leads to it.

#include <algorithm>

#include "common/data/policy/hints.h"
#include "daemon/base/limits.h"
#include "daemon/calls/methods.h"
#include "daemon/recheck/role_check.h"
#include "daemon/roles/fleet_roles.h"
#include "daemon/roles/partner_terms.h"
#include "daemon/roles/wording.h"

namespace rbac::daemon {
namespace {

constexpr const char* kAttendInLogin =
    "attending needs a terminal of a registered login.\nLog in over ssh or at a console, and run "
    "it there in the foreground";

class ActivateCall : public std::enable_shared_from_this<ActivateCall> {
 public:
  ActivateCall(Service& service, const Call& call)
      : service_(service),
        client_(call.client),
        names_(call.names("roles")),
        options_{.reason = call.text_or_empty("reason"),
                 .is_command = call.flag("for_process"),
                 .attends = call.flag("attend"),
                 .with = call.names("with"),
                 .version = new_version()},
        seen_(call.text_or_empty("seen")),
        may_prompt_(!call.flag("never_prompt")),
        uses_cache_(!call.flag("ignore_cached_password")) {
    if (names_.empty()) throw BadParameter{"roles"};
    if (!check_reason_text(options_.reason)) throw BadParameter{"reason"};
    if (options_.with.size() > kMostNames || std::ranges::count(options_.with, "") != 0)
      throw BadParameter{"with"};
    if (options_.attends && options_.is_command) throw BadParameter{"attend"};
    if (call.has("duration"))
      options_.duration = Seconds(call.number("duration", kLongestDuration.count()));
  }

  void start() {
    const Peer& peer = client_->peer();
    Caller caller = identify(service_.sessions(), peer);
    uid_ = caller.uid;
    const auto lineage = caller.uid == kUnset ? std::nullopt : peer.process->lineage();
    if (!lineage) return client_->fail(error::kNoSession, caller.why_no_session());
    options_.ancestry = askers_above(*peer.process);
    if (options_.ancestry.empty()) return client_->fail(error::kNoSession, caller.why_no_session());
    if (caller.session != nullptr) {
      session_ = caller.session->id;
      could_attend_ = caller.session->is_login && lineage->terminal != 0;
      if (options_.attends && !could_attend_) return refuse({kAttendInLogin});
      return look_up(caller.session->user, &ActivateCall::resolve_names);
    }
    caller.in_anothers_session |=
        service_.sessions().came_from_another_user(*peer.process, caller.uid);
    opener_ = options_.is_command
                  ? OwnTerminal{lineage->id, "rbac-activate"}
                  : find_own_terminal(*peer.process, caller.uid).value_or(OwnTerminal());
    if (caller.in_anothers_session || opener_.kind.empty())
      return refuse({caller.why_no_session()}, error::kNoSession);
    if (options_.attends) return refuse({kAttendInLogin});
    look_up(caller.uid, &ActivateCall::open_own_session);
  }

 private:
  using Step = void (ActivateCall::*)();

  void look_up(const Directory::Key& user, Step next) {
    const auto proceed = [self = shared_from_this(), next](Result<Member> member) {
      if (!member) return self->refuse({member.error().message});
      self->member_ = std::move(*member);
      self->loaded_ = self->service_.directory.loaded();
      // A client that has hung up can neither see the result nor withdraw it.
      if (!self->client_->has_hung_up()) (*self.*next)();
    };
    service_.directory.look_up(user, {{names_.begin(), names_.end()}}, proceed);
  }

  void open_own_session() {
    const Registry& sessions = service_.sessions();
    // Another rbac-activate in this terminal may have been quicker.
    if (const Session* known = sessions.opened_by(opener_.shell)) {
      if (options_.is_command || known->uid != uid_)
        return refuse({"this process already has a session"});
      session_ = known->id;
      return resolve_names();
    }
    const auto own = std::ranges::count_if(
        sessions.of_user(uid_), [&](SessionId id) { return !sessions.find(id)->is_login; });
    if (static_cast<size_t>(own) >= limits::kCommandSessionsPerUser) {
      return refuse({"you have too many sessions of rbac-activate; end one first"});
    }
    const auto session =
        service_.lifetimes.open({.user = member_.account.name,
                                 .uid = uid_,
                                 .opener = opener_.shell,
                                 .is_login = false,
                                 .audit_id = client_->peer().process->audit_session(),
                                 .service = opener_.kind});
    if (!session) return refuse({session.error().message});
    session_ = (*session)->id;
    resolve_names();
  }

  void resolve_names() {
    if (options_.with.empty()) return run_stack();
    if (const auto roles = judge(); !roles) return refuse(roles.error());
    resolve_partners(service_, session_, names_, options_.with,
                     [self = shared_from_this()](Result<std::vector<std::string>> users) {
                       if (!users) return self->refuse({users.error().message});
                       if (self->loaded_ != self->service_.directory.loaded())
                         return self->refuse({"the policy has just changed; try again"});
                       self->options_.with = std::move(*users);
                       if (!self->client_->has_hung_up()) self->run_stack();
                     });
  }

  // Unless the client has shown its user just what he would be agreeing to, sends it that to show.
  bool asks_for_consent(std::span<const RoleId> roles) {
    if (options_.with.empty()) return false;
    std::vector<Request> requests;
    for (const RoleId role : roles) requests.push_back({session_, role});
    const TermsToAgree terms = terms_to_agree(service_.live_roles, requests, options_.with);
    if (terms.digest != seen_)
      client_->fail(error::kConsentNeeded, terms.text, {{"seen", terms.digest}});
    return terms.digest != seen_;
  }

  // Judged before the stack too, so that no one types a password only to be refused.
  void run_stack() {
    const auto roles = judge();
    if (!roles) return refuse(roles.error());
    if (const auto full = service_.askers.make_room_for_asker(session_, *roles))
      return refuse(*full);
    if (asks_for_consent(*roles)) return;
    if (const Uptime wait = take_fleet_quota(*roles); wait != Uptime())
      return refuse({over_fleet_quota_message(wait)}, error::kBusy);
    authenticates_ = needs_password(*roles);
    if (const auto predicted = authenticates_
                                   ? predict_fleet_refusal(service_.live_roles, session_, *roles)
                                   : std::nullopt)
      return refuse(*predicted);
    const auto self = shared_from_this();
    const auto started = service_.authenticator.start(
        *service_.sessions().find(session_),
        {.client = client_,
         .authenticate = authenticates_,
         .may_prompt = may_prompt_,
         .check = [self] { return self->check(); },
         .done = [self](const Result<>& passed) { self->after_stack(passed); }});
    if (!started) refuse({started.error().message});
  }

  Uptime take_fleet_quota(std::span<const RoleId> roles) {
    const bool has_fleet_role = std::ranges::any_of(roles, [&](RoleId role) {
      return service_.policy().shared_constraint_of(role).has_value();
    });
    return service_.fleet && has_fleet_role ? service_.fleet->take_request_quota(uid_) : Uptime();
  }

  Result<> check() {
    if (loaded_ != service_.directory.loaded()) return {};  // request() judges it again
    if (const auto roles = judge(); !roles) return Error{roles.error().message};
    return {};
  }

  void after_stack(const Result<>& passed) {
    if (!passed) return refuse({passed.error().message});
    // A prompt can stay open for minutes, and groups can change meanwhile.
    look_up(member_.account.name, &ActivateCall::request);
  }

  void request() {
    service_.deadlines.catch_up();
    const auto roles = judge();
    if (!roles) return refuse(roles.error());
    // Before the password is remembered, so that he is asked for it again.
    if (asks_for_consent(*roles)) return;
    if (authenticates_ && uses_cache_) service_.password_cache.remember(session_);
    if (!authenticates_ && needs_password(*roles)) {
      return refuse({"a password has just become necessary; try again"});
    }
    if (!std::exchange(proposed_, true) && propose(*roles)) return;
    const std::vector<RoleId> renamed = roles_with_new_names(*roles);
    const auto added = service_.askers.request(session_, *roles, member_.eligibility, options_);
    if (!added) return refuse(added.error());
    Json progress = progress_of(service_.live_roles, session_, names_);
    progress["added"] = service_.policy().names(*added);
    if (!renamed.empty()) progress["renamed"] = service_.policy().names(renamed);
    client_->reply({{"progress", std::move(progress)}});
  }

  std::vector<RoleId> roles_with_new_names(std::vector<RoleId> roles) const {
    std::erase_if(roles, [&](RoleId role) {
      return service_.engine().state({session_, role}) == State::kAbsent ||
             !service_.policy().takes_partners(role) ||
             std::ranges::includes(service_.activations().names_of({session_, role}),
                                   options_.with);
    });
    return roles;
  }

  // The fleet is asked first, so that its refusal changes nothing either. False if no new role is a
  // fleet role.
  bool propose(std::vector<RoleId> roles) {
    std::erase_if(roles, [&](RoleId role) {
      return !service_.policy().shared_constraint_of(role) ||
             service_.engine().state({session_, role}) != State::kAbsent;
    });
    if (roles.empty() || !service_.fleet) return false;
    service_.fleet->propose(session_, roles, options_,
                            [self = shared_from_this()](const std::optional<Objection>& objection) {
                              if (self->loaded_ != self->service_.directory.loaded())
                                return self->refuse({"the policy has just changed; try again"});
                              if (objection) return self->refuse(*objection);
                              if (!self->client_->has_hung_up()) self->request();
                            });
    return true;
  }

  Result<std::vector<RoleId>, Objection> judge() const {
    const Session* session = service_.sessions().find(session_);
    if (session == nullptr) return Objection{"your login has ended"};
    if (const auto changed = account_changed(session->user, session->uid, member_.account))
      return Objection{changed->why + "; log in again"};
    const auto roles = find_roles(service_.policy(), names_);
    if (!roles) return Objection{roles.error().message};
    if (auto objection =
            service_.activations().judge(session_, *roles, member_.eligibility, options_, now())) {
      return *objection;
    }
    if (auto objection = service_.live_roles.judge_against_commands(session_, *roles))
      return *objection;
    if (could_wait_for_too_many(*roles)) {
      return Objection{"you may have " + std::to_string(limits::kWaitingPerUser) +
                       " requests waiting at most. Withdraw some with --drop.\nTo see them: " +
                       hint::kListRoles};
    }
    return *roles;
  }

  bool could_wait_for_too_many(std::span<const RoleId> roles) const {
    const Policy& policy = service_.policy();
    const size_t more = std::ranges::count_if(roles, [&](RoleId role) {
      return service_.engine().state({session_, role}) == State::kAbsent &&
             std::ranges::any_of(policy.contributions(role), [&](const Contribution& to) {
               return policy.constraint(to.constraint).kind == Kind::kDcd;
             });
    });
    if (more == 0) return false;
    size_t waiting = 0;
    for (const SessionId id : service_.sessions().of_user(uid_))
      waiting += service_.engine().roles(id).waiting.size();
    return waiting + more > limits::kWaitingPerUser;
  }

  bool needs_password(std::span<const RoleId> roles) const {
    // The prompt is a partner's time to read what he agrees to, and his chance to refuse.
    const bool must_prompt = !options_.with.empty() && may_prompt_;
    return !(uses_cache_ && !must_prompt && service_.password_cache.is_fresh(session_)) &&
           std::ranges::any_of(roles,
                               [&](RoleId id) { return service_.policy().role(id).authenticate; });
  }

  void refuse(const Objection& objection, const char* error = error::kRefused) {
    // rbac-activate learns so that a role is attended, and asks again.
    if (objection.needs_attendance && !options_.is_command && could_attend_)
      return client_->fail(error, objection.message, {{"attend", true}});
    service_.audit.record_refusal(objection, {.session = service_.sessions().find(session_),
                                              .user = member_.account.name,
                                              .uid = uid_,
                                              .roles = names_,
                                              .reason = options_.reason});
    Json details = Json::object();
    if (objection.constraint)
      details["constraint"] = service_.policy().constraint(*objection.constraint).name;
    client_->fail(error,
                  objection.message + service_.assignment_notices.explain_dates(
                                          member_.account.name, names_, member_.eligibility),
                  std::move(details));
  }

  Service& service_;
  ConnectionPtr client_;
  std::vector<std::string> names_;
  ActivationOptions options_;
  std::string seen_;
  bool may_prompt_;
  bool uses_cache_;

  uid_t uid_ = kUnset;
  OwnTerminal opener_;  // of the session to open, if the caller has none
  SessionId session_ = 0;
  Member member_;
  LoadedPolicyPtr loaded_;  // the policy that member_ was looked up under
  bool authenticates_ = false;
  bool proposed_ = false;
  bool could_attend_ = false;
};

}  // namespace

void activate(Service& service, const Call& call) {
  std::make_shared<ActivateCall>(service, call)->start();
}

void check_activation(Service& service, const Call& call) {
  const auto allowed = service.authenticator.check(call.client->peer().process->pid());
  call.client->reply({{"allowed", static_cast<bool>(allowed)},
                      {"message", allowed ? "" : allowed.error().message}});
}

}  // namespace rbac::daemon
