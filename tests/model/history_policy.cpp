#include "tests/model/history_policy.h"

#include <nlohmann/json.hpp>

#include "tests/model/possible_state.h"

namespace rbac::model {
namespace {

using nlohmann::json;

std::vector<RoleId> read_role_ids(const Definitions& policy, const json& names) {
  Roles roles;
  for (const json& name : names) roles.insert(find_role(policy, name).value());
  return {roles.begin(), roles.end()};
}

std::optional<Seconds> read_duration(const json& keys, const char* key) {
  if (!keys.contains(key)) return std::nullopt;
  const auto duration = parse_duration(keys[key].get<std::string>());
  if (!duration) throw std::invalid_argument(duration.error().message);
  return *duration;
}

Role read_role(const std::string& name, const json& keys) {
  const std::map<std::string, OnLoss> on_losses{
      {"keep", OnLoss::kKeep}, {"pause", OnLoss::kPause}, {"terminate", OnLoss::kTerminate}};
  Role role{.name = name};
  for (const std::string& member : keys.value("members", std::set<std::string>()))
    member.starts_with('%') ? role.groups.push_back(member.substr(1))
                            : role.users.push_back(member);
  role.terms.consent = keys.value("consent", false);
  role.terms.approve = keys.value("approve", false);
  role.terms.on_loss = on_losses.at(keys.value("on_loss", "keep"));
  role.terms.max_duration = read_duration(keys, "max_duration");
  return role;
}

Constraint read_constraint(const Definitions& policy, const std::string& name, const json& keys) {
  const std::map<std::string, Kind> kinds{{"dsd", Kind::kDsd}, {"dcd", Kind::kDcd}};
  const std::map<std::string, Per> pers{{"session", Per::kSession}, {"user", Per::kUser}};
  const std::map<std::string, Held> helds{
      {"alone", Held::kAlone}, {"jointly", Held::kJointly}, {"in-teams", Held::kInTeams}};
  return {.name = name,
          .kind = kinds.at(keys.at("kind")),
          .roles = read_role_ids(policy, keys.at("roles")),
          .at_most = keys.value("at_most", 1U),
          .at_least = keys.value("at_least", static_cast<uint32_t>(keys.at("roles").size())),
          .per = pers.at(keys.at("per")),
          .held = helds.at(keys.value("held", "alone")),
          .hierarchy = keys.value("hierarchy", true)};
}

Assignment read_assignment(const Definitions& policy, const json& keys) {
  Assignment assignment{.user = keys.at("user"), .roles = read_role_ids(policy, keys.at("roles"))};
  if (keys.contains("from")) assignment.from = WallTime(Seconds(keys["from"].get<int64_t>()));
  if (keys.contains("until")) assignment.until = WallTime(Seconds(keys["until"].get<int64_t>()));
  return assignment;
}

}  // namespace

std::shared_ptr<const Definitions> read_policy(const json& tables) {
  Definitions policy;
  const json& roles = tables.at("roles");
  for (const auto& role : roles.items())
    policy.roles.push_back(read_role(role.key(), role.value()));
  for (Role& role : policy.roles)
    role.inherits = read_role_ids(policy, roles[role.name].value("inherits", json::array()));
  const json constraints = tables.value("constraints", json::object());
  for (const auto& entry : constraints.items())
    policy.constraints.push_back(read_constraint(policy, entry.key(), entry.value()));
  for (const json& keys : tables.value("assignments", json::object()))
    policy.assignments.push_back(read_assignment(policy, keys));
  if (const auto timeout = read_duration(tables.value("settings", json::object()), "wait_timeout"))
    policy.settings.wait_timeout = *timeout;
  return std::make_shared<Definitions>(std::move(policy));
}

}  // namespace rbac::model
