#include "daemon/fleet/saved_membership.h"

#include <systemd/sd-id128.h>
#include <unistd.h>

#include <array>

#include "common/data/base/whole_numbers.h"

namespace rbac::daemon {
namespace {

constexpr const char* kMembershipPath = "/run/rbacd/fleet";
constexpr size_t kLargestFile = size_t{16} << 20;
// An older daemon must not carry on this one's membership: its key would say that it reads a key
// for each request, and it could not remove its own. So it must not be able to read this file.
constexpr int kFormatVersion = 2;
constexpr int kOlderFormatVersion = 1;

SavedMembership new_membership() {
  sd_id128_t id{};
  sd_id128_randomize(&id);
  std::array<char, SD_ID128_STRING_MAX> text{};
  return {sd_id128_to_string(id, text.data())};
}

}  // namespace

SavedMembership load_membership(const FleetConfig& config) try {
  const auto text = read_file(kMembershipPath, kLargestFile);
  const auto saved = text ? parse_object(*text) : text.error();
  if (!saved || !has_only_whole_numbers(*saved) ||
      (saved->at("version") != kFormatVersion && saved->at("version") != kOlderFormatVersion) ||
      saved->at("host") != config.host || saved->at("prefix") != config.prefix) {
    return new_membership();
  }
  // An etcd lease cannot change its length, so a new length means rejoining.
  if (saved->at("lease_s") != config.lease.count())
    return {.token = saved->at("token"), .last_order = saved->at("last_order")};
  return {saved->at("token"),
          saved->at("lease"),
          saved->at("joined"),
          saved->at("constraints"),
          Uptime(saved->at("valid_until_ms").get<int64_t>()),
          saved->at("last_order")};
} catch (const Json::exception&) {
  return new_membership();
}

void save_membership(const FleetConfig& config, const SavedMembership& saved) {
  const Json record{{"version", kFormatVersion},
                    {"host", config.host},
                    {"prefix", config.prefix},
                    {"token", saved.token},
                    {"lease", saved.lease},
                    {"lease_s", config.lease.count()},
                    {"joined", saved.joined},
                    {"constraints", saved.fingerprint},
                    {"valid_until_ms", saved.valid_until.count()},
                    {"last_order", saved.last_order}};
  // Without the file, the next daemon only has to wait for this one's lease to expire.
  if (!replace_file(kMembershipPath, to_text(record), 0600)) unlink(kMembershipPath);
}

}  // namespace rbac::daemon
