#include "daemon/fleet/saved_membership.h"

#include <systemd/sd-id128.h>
#include <unistd.h>

#include <array>

namespace rbac::daemon {
namespace {

constexpr const char* kTicketPath = "/run/rbacd/fleet";
constexpr size_t kLargestTicket = size_t{16} << 20;
constexpr int kTicketVersion = 1;

Ticket new_ticket() {
  sd_id128_t id{};
  sd_id128_randomize(&id);
  std::array<char, SD_ID128_STRING_MAX> text{};
  return {sd_id128_to_string(id, text.data())};
}

}  // namespace

Ticket load_ticket(const FleetConfig& config) try {
  const auto text = read_file(kTicketPath, kLargestTicket);
  const auto saved = text ? parse_object(*text) : text.error();
  if (!saved || saved->at("version") != kTicketVersion || saved->at("host") != config.host ||
      saved->at("prefix") != config.prefix) {
    return new_ticket();
  }
  // etcd's lease keeps its length, so another length means joining anew.
  if (saved->at("lease_s") != config.lease.count())
    return {.token = saved->at("token"), .last_order = saved->at("last_order")};
  return {saved->at("token"),
          saved->at("lease"),
          saved->at("joined"),
          saved->at("constraints"),
          Uptime(saved->at("valid_until_ms").get<int64_t>()),
          saved->at("last_order")};
} catch (const Json::exception&) {
  return new_ticket();
}

void save_ticket(const FleetConfig& config, const Ticket& ticket) {
  const Json saved{{"version", kTicketVersion},
                   {"host", config.host},
                   {"prefix", config.prefix},
                   {"token", ticket.token},
                   {"lease", ticket.lease},
                   {"lease_s", config.lease.count()},
                   {"joined", ticket.joined},
                   {"constraints", ticket.fingerprint},
                   {"valid_until_ms", ticket.valid_until.count()},
                   {"last_order", ticket.last_order}};
  // Without one, the next daemon only has to wait for this one's lease to lapse.
  if (!replace_file(kTicketPath, to_text(saved), 0600)) unlink(kTicketPath);
}

}  // namespace rbac::daemon
