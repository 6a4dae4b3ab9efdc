#include "daemon/audit/assignment_entries.h"

#include <fmt/format.h>

#include <set>

#include "common/data/base/text.h"
#include "common/io/os/local_time.h"

namespace rbac::daemon {
namespace {

struct AssignedRole {
  std::string user;
  std::string role;
  std::optional<WallTime> from;
  std::optional<WallTime> until;
  std::string reason;
  auto operator<=>(const AssignedRole&) const = default;
};

std::set<AssignedRole> assigned_roles_of(const Policy& policy) {
  std::set<AssignedRole> all;
  for (const Assignment& one : policy.assignments()) {
    for (const RoleId role : one.roles)
      all.insert({one.user, policy.role(role).name, one.from, one.until, one.reason});
  }
  return all;
}

void add_those_only_in(const std::set<AssignedRole>& these, const std::set<AssignedRole>& others,
                       const std::string& event, const std::string& by,
                       std::vector<AuditEntry>& entries) {
  for (const AssignedRole& one : these) {
    if (others.contains(one)) continue;
    AuditEntry entry{.event = event,
                     .user = one.user,
                     .roles = {one.role},
                     .reason = one.reason,
                     .more = {{"by", by}}};
    entry.message = fmt::format("{}{} was {}ed by {}", one.role,
                                describe_period(one.from, one.until), event, by);
    if (one.from) entry.more["from"] = format_utc(*one.from);
    if (one.until) entry.more["until"] = format_utc(*one.until);
    entries.push_back(std::move(entry));
  }
}

}  // namespace

std::vector<AuditEntry> entries_for_edited_assignments(const Policy& before, const Policy& after,
                                                       const std::string& by) {
  const auto old_ones = assigned_roles_of(before);
  const auto new_ones = assigned_roles_of(after);
  std::vector<AuditEntry> entries;
  add_those_only_in(old_ones, new_ones, "deassign", by, entries);
  add_those_only_in(new_ones, old_ones, "assign", by, entries);
  return entries;
}

void log_passed_dates(Audit& audit, const Policy& policy, WallTime time) {
  for (const Assignment& assignment : policy.assignments()) {
    const bool begins = assignment.is_in_force(time);
    if (begins == assignment.is_in_force(policy.as_of())) continue;
    const std::vector<std::string> roles = policy.names(assignment.roles);
    audit.record({.event = begins ? "assignment_start" : "assignment_end",
                  .message = "the assignment to " + prose_list(roles) +
                             (begins ? " has begun" : " has lapsed"),
                  .user = assignment.user,
                  .roles = roles,
                  .reason = assignment.reason});
  }
}

}  // namespace rbac::daemon
