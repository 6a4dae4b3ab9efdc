#include "common/logic/terms/login.h"

#include "common/logic/engine/explain.h"
#include "common/logic/engine/login.h"
#include "common/logic/terms/hint_context.h"

namespace rbac {

Result<LoginRequest, Objection> request_at_login(const Activations& activations, SessionId session,
                                                 const std::string& user,
                                                 std::span<const RoleId> required,
                                                 const Eligibility& eligibility, Moment now) {
  const Policy& policy = activations.policy();
  hint::Context context = context_in(activations, session, now, eligibility);
  const auto in_words = [&](const Refusal& refusal) {
    return Objection{explain(policy, refusal, user, session, {}, context), refusal.constraint};
  };
  LoginRequest request;
  std::vector<RoleId> optional;
  std::vector<RoleId> need_reason;
  for (const RoleId role : at_login_roles(policy, eligibility)) {
    if (auto objection = activations.judge_availability(session, role, now)) {
      request.skipped.push_back(std::move(*objection));
    } else if (policy.has_term(role, &Terms::consent) || policy.has_term(role, &Terms::attended)) {
      request.skipped.push_back(
          activations.judge(session, {&role, 1}, eligibility, {}, now).value_or(Objection{}));
    } else {
      (judge_reason(policy, role, "", {}) ? need_reason : optional).push_back(role);
    }
  }
  const LoginPlan plan = plan_login(activations.engine(), session, required, optional, eligibility);
  if (plan.refusal) return in_words(*plan.refusal);
  // What is suggested will be typed once the login has its roles.
  context.requested.insert(context.requested.end(), plan.roles.begin(), plan.roles.end());
  for (const RoleId role : need_reason) {
    Objection objection = *judge_reason(policy, role, "", {&role, 1}, context);
    const auto roles = hint::complete(policy, {&role, 1}, context);
    if (!roles || activations.engine().judge(session, *roles, eligibility)) {
      objection.message.erase(objection.message.find('\n'));
    }
    request.skipped.push_back(std::move(objection));
  }
  for (const Refusal& refusal : plan.skipped) request.skipped.push_back(in_words(refusal));
  request.roles = plan.roles;
  return request;
}

}  // namespace rbac
