// The input is a policy and its drop-ins, with a form feed between files.

#include <algorithm>
#include <charconv>
#include <set>

#include "common/data/base/text.h"
#include "common/io/loader/loader.h"
#include "common/io/loader/policy_limits.h"
#include "tests/fuzz/support.h"
#include "tests/fuzz/targets.h"

namespace rbac::fuzz {
namespace {

// Each line is "file:line: cause", of a line that the file has.
void check_faults(const Error& error, std::span<const PolicySource> sources) {
  const auto faults = split(error.message, '\n');
  PROMISE(faults.size() <= loader::kMaxFaults + 1);
  for (const std::string& fault : faults) {
    PROMISE(is_one_clean_line(fault));
    if (fault.ends_with(": more errors are not shown")) continue;
    const auto parts = split(fault, ':');
    const auto source = std::ranges::find(sources, parts[0], &PolicySource::path);
    PROMISE(parts.size() >= 3 && source != sources.end());
    ptrdiff_t line = 0;
    std::from_chars(parts[1].data(), parts[1].data() + parts[1].size(), line);
    PROMISE(line >= 1 && line <= 1 + std::ranges::count(source->text, '\n'));
  }
}

template <typename List>
bool strictly_rises(const List& list) {
  return std::ranges::adjacent_find(list, std::greater_equal<>()) == list.end();
}

void check_role(const Policy& policy, RoleId id) {
  const Role& role = policy.role(id);
  PROMISE(is_one_clean_line(role.name) && policy.find_role(role.name) == id);
  std::set<RoleId> with_juniors{id};
  for (const RoleId junior : role.inherits) {
    PROMISE(junior < policy.roles().size() && !policy.reaches(junior, id));
    with_juniors.insert(policy.with_juniors(junior).begin(), policy.with_juniors(junior).end());
  }
  PROMISE(std::ranges::equal(with_juniors, policy.with_juniors(id)));
  PROMISE(strictly_rises(role.permissions));
  for (const PermissionId permission : role.permissions) {
    PROMISE(policy.find_permission(policy.permissions().at(permission)) == permission);
    PROMISE(policy.grants(id, permission));
  }
  for (const std::string& user : role.users) {
    PROMISE(std::ranges::binary_search(policy.assigned_roles(user, {}), id));
  }
  if (const auto most = role.terms.max_duration) {
    PROMISE(*most > Seconds(0) && *most <= kLongestDuration);
  }
  if (const auto every = role.terms.confirm_every) {
    PROMISE(role.terms.attended && *every > Seconds(0) && *every <= kLongestDuration);
  }
  for (bool Terms::*term : {&Terms::consent, &Terms::attended}) {
    const auto has_it = [&](RoleId junior) { return policy.has_term(junior, term); };
    PROMISE(has_it(id) == (role.terms.*term || std::ranges::any_of(role.inherits, has_it)));
  }
}

void check_constraint(const Policy& policy, const Constraint& constraint) {
  const size_t size = constraint.roles.size();
  PROMISE(is_one_clean_line(constraint.name));
  PROMISE(size >= 2 && size <= loader::kMaxConstraintRoles && strictly_rises(constraint.roles));
  PROMISE(constraint.roles.back() < policy.roles().size());
  if (constraint.is_combination()) {
    PROMISE(constraint.at_least >= 2 && constraint.at_least <= size);
  } else {
    PROMISE(constraint.at_most >= 1 && constraint.at_most < size);
  }
  PROMISE(!constraint.items || constraint.kind == Kind::kScd);
}

bool same_role(const Role& a, const Role& b) {
  return a.name == b.name && a.users == b.users && a.groups == b.groups &&
         a.inherits == b.inherits && a.permissions == b.permissions &&
         a.description == b.description && a.where.line == b.where.line &&
         a.terms.consent == b.terms.consent && a.terms.attended == b.terms.attended &&
         a.terms.confirm_every == b.terms.confirm_every;
}

bool same_constraint(const Constraint& a, const Constraint& b) {
  return a.name == b.name && a.kind == b.kind && a.roles == b.roles && a.per == b.per &&
         a.held == b.held && a.at_least == b.at_least && a.at_most == b.at_most;
}

std::string with_crlf(std::string_view text) {
  std::string out;
  for (const char c : text) {
    if (c == '\n' && !out.ends_with('\r')) out += '\r';
    out += c;
  }
  return out;
}

}  // namespace

void fuzz_policy(std::string_view input) {
  std::vector<PolicySource> sources;
  for (std::string& text : split(input, '\f')) {
    sources.push_back({std::to_string(sources.size()) + ".toml", std::move(text)});
  }
  const auto parsed = parse_policy(sources);
  if (!parsed) return check_faults(parsed.error(), sources);
  const Policy& policy = **parsed;
  for (RoleId id = 0; id < policy.roles().size(); ++id) check_role(policy, id);
  for (const Constraint& constraint : policy.constraints()) check_constraint(policy, constraint);

  // Neither the order of the files nor their line ends mean anything.
  std::ranges::reverse(sources);
  for (PolicySource& source : sources) source.text = with_crlf(source.text);
  const auto again = parse_policy(sources);
  PROMISE(again && (*again)->permissions() == policy.permissions());
  PROMISE(std::ranges::equal((*again)->roles(), policy.roles(), same_role));
  PROMISE(std::ranges::equal((*again)->constraints(), policy.constraints(), same_constraint));
  PROMISE((*again)->settings().wait_timeout == policy.settings().wait_timeout);
}

}  // namespace rbac::fuzz
