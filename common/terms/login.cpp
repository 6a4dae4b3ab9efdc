#include "common/terms/login.h"

#include "common/engine/explain.h"
#include "common/engine/login.h"

namespace rbac {

Result<LoginRequest, Objection> request_at_login(const Activations& activations, SessionId session,
                                                 const std::string& user,
                                                 std::span<const RoleId> required,
                                                 const Standing& standing, Moment now) {
  const Policy& policy = activations.policy();
  const auto in_words = [&](const Refusal& refusal) {
    return Objection{explain(policy, refusal, user, session), refusal.constraint};
  };
  LoginRequest request;
  std::vector<RoleId> optional;
  for (const RoleId role : at_login_roles(policy, standing)) {
    auto objection = activations.judge_availability(session, role, now);
    if (!objection) objection = object_to_reason(policy, role, "", {&role, 1});
    objection ? request.skipped.push_back(std::move(*objection)) : optional.push_back(role);
  }
  const LoginPlan plan = plan_login(activations.engine(), session, required, optional, standing);
  if (plan.refusal) return in_words(*plan.refusal);
  for (const Refusal& refusal : plan.skipped) request.skipped.push_back(in_words(refusal));
  request.roles = plan.roles;
  return request;
}

}  // namespace rbac
