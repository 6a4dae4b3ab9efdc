#include "common/data/policy/member_index.h"

#include <bit>
#include <functional>
#include <numeric>

namespace rbac {

MemberIndex::MemberIndex(const std::vector<Role>& roles, Members members)
    : roles_(roles), members_(members) {
  size_t count = 0;
  for (const Role& role : roles) count += (role.*members).size();
  entries_.resize(count);
  starts_.resize(std::bit_ceil(count / 2 + 1) + 1);

  std::vector<uint32_t> buckets;
  buckets.reserve(count);
  for (const Role& role : roles) {
    for (const auto& member : role.*members) buckets.push_back(bucket_of(member));
  }
  for (const uint32_t bucket : buckets) ++starts_[bucket];
  // Each bucket is filled from its end, which leaves its counter at its start.
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  auto bucket = buckets.begin();
  for (RoleId id = 0; id < roles.size(); ++id) {
    for (uint32_t position = 0; position < (roles[id].*members).size(); ++position) {
      entries_[--starts_[*bucket++]] = {id, position};
    }
  }
}

void MemberIndex::append_roles_of(std::string_view member, std::vector<RoleId>& out) const {
  const uint32_t bucket = bucket_of(member);
  for (uint32_t at = starts_[bucket]; at < starts_[bucket + 1]; ++at) {
    const Entry entry = entries_[at];
    if ((roles_[entry.role].*members_)[entry.position] == member) out.push_back(entry.role);
  }
}

uint32_t MemberIndex::bucket_of(std::string_view member) const {
  const size_t buckets = starts_.size() - 1;  // a power of two
  return static_cast<uint32_t>(std::hash<std::string_view>()(member) & (buckets - 1));
}

}  // namespace rbac
