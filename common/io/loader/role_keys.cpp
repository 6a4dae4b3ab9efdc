#include "common/io/loader/drafts.h"
#include "common/io/loader/keys.h"
#include "common/io/loader/names.h"
#include "common/io/loader/terms_keys.h"

namespace rbac::loader {
namespace {

void read_description(const Field& field, RoleDraft& draft) {
  draft.defined.description = field.text().value_or("");
}

void read_members(const Field& field, RoleDraft& draft) {
  Role& role = draft.defined;
  const auto is_group = [](const std::string& member) { return member.starts_with('%'); };
  role.users = read_names(field, member_flaw);
  for (const auto& member : role.users) {
    if (is_group(member)) role.groups.push_back(member.substr(1));
  }
  if (!role.groups.empty()) std::erase_if(role.users, is_group);
}

void read_inherits(const Field& field, RoleDraft& draft) {
  for (const Text& junior : field.texts().value_or(std::vector<Text>())) {
    draft.inherits.push_back({std::string(junior.value), junior.line});
  }
}

void read_permissions(const Field& field, RoleDraft& draft) {
  draft.permissions = read_names(field, permission_flaw);
}

template <bool Role::*kFlag>
void read_flag(const Field& field, RoleDraft& draft) {
  if (const auto value = field.flag()) draft.defined.*kFlag = *value;
}

template <bool Terms::*kFlag>
void read_term(const Field& field, RoleDraft& draft) {
  if (const auto value = field.flag()) draft.defined.terms.*kFlag = *value;
}

constexpr auto kRoleKeys = std::to_array<Key<RoleDraft>>({
    {"description", read_description},
    {"members", read_members},
    {"inherits", read_inherits},
    {"permissions", read_permissions},
    {"authenticate", read_flag<&Role::authenticate>},
    {"at_login", read_flag<&Role::at_login>},
    {"max_duration", read_max_duration},
    {"hours", read_hours},
    {"reason_pattern", read_reason_pattern},
    {"require_reason", read_require_reason},
    {"max_holders", read_max_holders},
    {"alert", read_term<&Terms::alert>},
    {"consent", read_term<&Terms::consent>},
    {"confirm_every", read_confirm_every},
    {"attended", read_attended},
    {"on_loss", read_on_loss},
    {"grace", read_grace},
    {"observe", read_term<&Terms::observe>},
    {"approve", read_term<&Terms::approve>},
    {"approve_except", read_approve_except},
    {"record", read_term<&Terms::record>},
});

}  // namespace

RoleDraft read_role(const Field& table) {
  RoleDraft draft;
  read_keys(table, kRoleKeys, draft);
  return draft;
}

}  // namespace rbac::loader
