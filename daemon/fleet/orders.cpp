#include "daemon/fleet/orders.h"

#include <algorithm>
#include <array>

#include "common/data/base/whole_numbers.h"

namespace rbac::daemon {
namespace {

constexpr int kOrderVersion = 1;
constexpr int kOrderVersionWithKind = 2;

}  // namespace

void Orders::send(Json order, Seconds lifetime, const Etcd::Done<>& done) {
  order["version"] = order.contains("kind") ? kOrderVersionWithKind : kOrderVersion;
  order["from"] = membership_.writer().host;
  etcd_.grant(lifetime, [this, order = std::move(order), done](const Result<LeaseId>& lease) {
    if (!lease) return done(lease.error());
    etcd_.commit(
        {.puts = {{fleet::kOrderKeys + std::to_string(*lease), {to_text(order), *lease}}}},
        [done](const Result<Commit>& commit) { done(commit ? Result<>() : commit.error()); });
  });
}

void Orders::apply_new() {
  for (const std::string& text : membership_.take_orders()) {
    const auto order = parse_object(text);
    if (!order || !has_only_whole_numbers(*order)) continue;
    const Json version = order->value("version", Json());
    const bool is_known = std::ranges::any_of(std::array{kOrderVersion, kOrderVersionWithKind},
                                              [&](int known) { return version == known; });
    if (is_known && order->value("from", Json()) != membership_.writer().host) apply_(*order);
  }
}

}  // namespace rbac::daemon
