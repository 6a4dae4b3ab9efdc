#include "daemon/users/role_digests.h"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <unistd.h>

#include <algorithm>
#include <charconv>

#include "common/data/base/checksum.h"
#include "common/data/base/text.h"
#include "common/io/os/fd.h"

namespace rbac::daemon {
namespace {

constexpr const char* kDigestsPath = "/run/rbacd/role-digests";

uint64_t digest_names(std::span<const std::string> names, uint64_t digest) {
  for (const std::string& name : names) digest = checksum_of(name, digest);
  return checksum_of("", digest);
}

uint64_t digest_constraint(const Policy& policy, const Constraint& constraint) {
  uint64_t digest = digest_names(
      policy.names(constraint.roles),
      checksum_of(fmt::format("{} {} {} {}", static_cast<int>(constraint.kind), constraint.at_most,
                              constraint.at_least, static_cast<int>(constraint.held))));
  if (!constraint.items) return digest;
  const ItemCondition& items = *constraint.items;
  for (const auto& demand : {items.objects, items.operations, items.permissions}) {
    const std::string shape = fmt::format("{} {} {}", static_cast<int>(items.over),
                                          constraint.hierarchy, demand ? demand->count + 1 : 0);
    digest = digest_names(demand.value_or(ItemDemand{}).names, checksum_of(shape, digest));
  }
  for (const RoleId role : constraint.roles) {
    for (const RoleId reached : policy.with_juniors(role)) {
      for (const PermissionId id : policy.role(reached).permissions)
        digest = checksum_of(policy.permissions()[id], digest);
      digest = checksum_of(policy.role(reached).name, digest);
    }
  }
  return digest;
}

}  // namespace

RoleDigests digest_roles(const Policy& policy, const StaticJudge& judge) {
  RoleDigests digests;
  std::vector<uint64_t> of_constraints;
  for (const Role& role : policy.roles()) digests.push_back(checksum_of(role.name));
  for (const Constraint& constraint : policy.constraints())
    of_constraints.push_back(digest_constraint(policy, constraint));
  for (RoleId id = 0; id < digests.size(); ++id) {
    const Role& role = policy.role(id);
    const std::string members =
        std::to_string(digest_names(role.groups, digest_names(role.users, 0)));
    for (const RoleId junior : policy.with_juniors(id))
      digests[junior] = checksum_of(members, digests[junior]);
    for (const auto& [constraint, mask] : policy.contributions(id))
      of_constraints[constraint] = checksum_of(members, of_constraints[constraint] + mask);
  }
  for (RoleId id = 0; id < digests.size(); ++id) {
    for (const ConstraintId constraint : judge.constraints_on(id))
      digests[id] = checksum_of(std::to_string(of_constraints[constraint]), digests[id]);
  }
  return digests;
}

DigestSet::DigestSet(RoleDigests digests)
    : sorted_(std::move(digests)), text_(fmt::format("{:016x}\n", fmt::join(sorted_, "\n"))) {
  std::ranges::sort(sorted_);
}

bool DigestSet::contains(uint64_t digest) const {
  return std::ranges::binary_search(sorted_, digest);
}

DigestSet DigestSet::read_saved() {
  const auto text = read_file(kDigestsPath, size_t{64} << 20);
  RoleDigests digests;
  for (const std::string& line : split(text ? *text : "", '\n')) {
    uint64_t digest = 0;
    if (std::from_chars(line.data(), line.data() + line.size(), digest, 16).ec == std::errc())
      digests.push_back(digest);
  }
  return DigestSet(std::move(digests));
}

void DigestSet::save() const {
  // Without the file, unconfirmed roles end. An outdated file would keep the wrong ones.
  if (!replace_file(kDigestsPath, text_, 0600)) unlink(kDigestsPath);
}

}  // namespace rbac::daemon
