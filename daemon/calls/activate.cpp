// Activate, from the call to its last reply: look up, judge, run the PAM stack, look up and judge
// again, request. Only that last step changes any role, and only the stack's success leads to it.

#include <algorithm>

#include "common/data/policy/hints.h"
#include "daemon/base/limits.h"
#include "daemon/calls/methods.h"
#include "daemon/recheck/role_check.h"
#include "daemon/roles/fleet_roles.h"
#include "daemon/roles/wording.h"

namespace rbac::daemon {
namespace {

class ActivateCall : public std::enable_shared_from_this<ActivateCall> {
 public:
  ActivateCall(Service& service, const Call& call)
      : service_(service),
        client_(call.client),
        names_(call.names("roles")),
        options_{.reason = call.text_or_empty("reason"), .is_command = call.flag("for_process")},
        may_prompt_(!call.flag("never_prompt")),
        uses_cache_(!call.flag("ignore_cached_password")) {
    if (names_.empty()) throw BadParameter{"roles"};
    if (!check_reason_text(options_.reason)) throw BadParameter{"reason"};
    if (call.has("duration"))
      options_.duration = Seconds(call.number("duration", kLongestDuration.count()));
  }

  void start() {
    const Peer& peer = client_->peer();
    Caller caller = identify(service_.sessions(), peer);
    uid_ = caller.uid;
    const auto lineage = caller.uid == kUnset ? std::nullopt : peer.process->lineage();
    if (!lineage) return client_->fail(error::kNoSession, caller.why_no_session());
    process_ = lineage->id;
    options_.ancestry = askers_above(*peer.process);
    if (options_.ancestry.empty()) return client_->fail(error::kNoSession, caller.why_no_session());
    if (caller.session != nullptr) {
      session_ = caller.session->id;
      return look_up(caller.session->user, &ActivateCall::run_stack);
    }
    caller.in_anothers_session |=
        service_.sessions().came_from_another_user(*peer.process, caller.uid);
    if (caller.in_anothers_session || !options_.is_command) {
      return refuse({caller.why_no_session()}, error::kNoSession);
    }
    look_up(caller.uid, &ActivateCall::open_command_session);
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

  void open_command_session() {
    const Registry& sessions = service_.sessions();
    const auto own = std::ranges::count_if(
        sessions.of_user(uid_), [&](SessionId id) { return !sessions.find(id)->is_login; });
    if (static_cast<size_t>(own) >= limits::kCommandSessionsPerUser) {
      return refuse({"you have too many sessions of rbac-activate; end one first"});
    }
    if (sessions.opened_by(process_) != nullptr)
      return refuse({"this process already has a session"});
    const auto session =
        service_.lifetimes.open({.user = member_.account.name,
                                 .uid = uid_,
                                 .opener = process_,
                                 .is_login = false,
                                 .audit_id = client_->peer().process->audit_session(),
                                 .service = "rbac-activate"});
    if (!session) return refuse({session.error().message});
    session_ = (*session)->id;
    run_stack();
  }

  // Judged before the stack too, so that no one types a password only to be refused.
  void run_stack() {
    const auto roles = judge();
    if (!roles) return refuse(roles.error());
    if (const auto full = service_.askers.make_room_for_asker(session_, *roles))
      return refuse(*full);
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
    const auto roles = judge();
    if (!roles) return refuse(roles.error());
    if (authenticates_ && uses_cache_) service_.password_cache.remember(session_);
    if (!authenticates_ && needs_password(*roles)) {
      return refuse({"a password has just become necessary; try again"});
    }
    if (!std::exchange(proposed_, true) && propose(*roles)) return;
    const auto added = service_.askers.request(session_, *roles, member_.eligibility, options_);
    if (!added) return refuse(added.error());
    Json progress = progress_of(service_.live_roles, session_, names_);
    progress["added"] = service_.policy().names(*added);
    client_->reply({{"progress", std::move(progress)}});
  }

  // The fleet is asked first, so that its refusal changes nothing either. False if no new role is a
  // fleet role.
  bool propose(std::vector<RoleId> roles) {
    std::erase_if(roles, [&](RoleId role) {
      return !service_.policy().shared_constraint_of(role) ||
             service_.engine().state({session_, role}) != State::kAbsent;
    });
    if (roles.empty() || !service_.fleet) return false;
    service_.fleet->propose(session_, roles, options_.reason,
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
    return !(uses_cache_ && service_.password_cache.is_fresh(session_)) &&
           std::ranges::any_of(roles,
                               [&](RoleId id) { return service_.policy().role(id).authenticate; });
  }

  void refuse(const Objection& objection, const char* error = error::kRefused) {
    service_.audit.record_refusal(objection, {.session = service_.sessions().find(session_),
                                              .user = member_.account.name,
                                              .uid = uid_,
                                              .roles = names_,
                                              .reason = options_.reason});
    Json details = Json::object();
    if (objection.constraint)
      details["constraint"] = service_.policy().constraint(*objection.constraint).name;
    client_->fail(error, objection.message, std::move(details));
  }

  Service& service_;
  ConnectionPtr client_;
  std::vector<std::string> names_;
  ActivationOptions options_;
  bool may_prompt_;
  bool uses_cache_;

  uid_t uid_ = kUnset;
  ProcessId process_;
  SessionId session_ = 0;
  Member member_;
  LoadedPolicyPtr loaded_;  // the policy that member_ was looked up under
  bool authenticates_ = false;
  bool proposed_ = false;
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
