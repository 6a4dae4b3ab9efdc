#include "daemon/recheck/role_check.h"

namespace rbac::daemon {
namespace {

RoleCheck::Outcome outcome_of(const Policy& policy, const Refusal& refusal) {
  const std::string name = refusal.constraint ? policy.constraint(*refusal.constraint).name : "";
  const auto ends = [&](const std::string& why) {
    return RoleCheck::Outcome{Ending{Cause::kPolicy, why, name}};
  };
  if (refusal.doubt && refusal.doubt->lookup_failed) return {.failure = refusal.doubt->cause};
  if (refusal.doubt)
    return ends("constraint " + name + " cannot be judged: " + refusal.doubt->cause);
  if (!refusal.constraint) return ends("the user is no longer authorized for it");
  return ends(refusal.cause == Refusal::Cause::kUndecided
                  ? "constraint " + name + " is undecided for the user"
                  : "the user's assigned roles break constraint " + name);
}

bool needs_no_lookup(const LoadedPolicy& loaded, const std::string& user, RoleId role) {
  const Policy& policy = *loaded.policy;
  return loaded.judge->constraints_on(role).empty() &&
         !judge_eligibility(policy, {&role, 1}, {.assigned = policy.assigned_roles(user, {})});
}

}  // namespace

std::optional<Ending> account_changed(const std::string& user, uid_t uid, const Account& account) {
  if (uid == account.uid && user == account.name) return std::nullopt;
  return Ending{Cause::kPolicy, "the account's name or uid has changed since the login"};
}

void RoleCheck::ask(const Session& session, const std::string& role) {
  asked[session.user].roles.insert(role);
  uids[session.user] = session.uid;
}

bool RoleCheck::covers(const std::string& user, const std::string& role) const {
  const auto wanted = asked.find(user);
  return wanted != asked.end() && wanted->second.roles.contains(role);
}

RoleCheck::Outcome RoleCheck::judge(const Policy& policy, const std::string& user, uid_t uid,
                                    RoleId role) const {
  if (!covers(user, policy.role(role).name))
    return {.failure = "the user was not looked up in time"};
  const auto answered = found.find(user);
  if (answered == found.end()) return {.failure = "NSS did not answer"};
  const Result<LookupResult>& result = answered->second;
  if (!result) return {.failure = result.error().message};
  if (!result->gone.empty()) return {Ending{Cause::kPolicy, "the account " + result->gone}};
  if (auto ending = account_changed(user, uid, result->member.account)) return {std::move(ending)};
  const auto refusal = judge_eligibility(policy, {&role, 1}, result->member.eligibility);
  return refusal ? outcome_of(policy, *refusal) : Outcome{};
}

RoleCheck::Outcome RoleCheck::judge_under_new_policy(const LoadedPolicy& loaded,
                                                     const DigestSet& confirmed,
                                                     const std::string& user, RoleId role) const {
  const auto uid = uids.find(user);
  Outcome outcome = judge(*loaded.policy, user, uid == uids.end() ? kUnset : uid->second, role);
  if (outcome.failure.empty() || confirmed.contains(loaded.role_digests[role]) ||
      needs_no_lookup(loaded, user, role)) {
    return outcome;
  }
  return {
      Ending{Cause::kPolicy, "NSS could not confirm it under the new policy: " + outcome.failure}};
}

}  // namespace rbac::daemon
