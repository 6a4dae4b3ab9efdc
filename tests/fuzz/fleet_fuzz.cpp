// The keys in etcd, one to a line: its name, a space and its value.

#include "common/data/base/text.h"
#include "common/logic/fleet/stored_roster.h"
#include "common/logic/fleet/update.h"
#include "tests/fuzz/support.h"
#include "tests/fuzz/targets.h"
#include "tests/model/fake_etcd.h"

namespace rbac::fuzz {
namespace {

const std::shared_ptr<const Policy>& fleet_policy() {
  static const auto policy = [] {
    Definitions definitions = test_policy()->definitions();
    for (Constraint& constraint : definitions.constraints) constraint.across = Across::kFleet;
    return std::make_shared<const Policy>(std::move(definitions));
  }();
  return policy;
}

// Host x wants the role a, and x and y are the only members.
fleet::HostState wish_of_x() {
  return {"x", {{"x", 1}, {"y", 1}}, {{{.name = {"x", 1, 1, "u", "a"}}}}};
}

void check_next_write(test::FakeEtcd etcd, fleet::Layout layout) {
  fleet::StoredRoster stored(fleet_policy());
  stored.read(etcd.listing());
  const auto roster = stored.roster();
  if (!roster) return PROMISE(is_one_clean_line(roster.error().message));
  const fleet::View view(fleet_policy(), *roster);
  for (const fleet::Entry& entry : roster->entries) {
    view.partners(entry.name);
    view.shortfalls(entry.name);
  }
  const auto update = fleet::update_roster(view, wish_of_x());
  if (!update) return;
  PROMISE(etcd.commit(stored.write(etcd.listing(), update->roster, layout, {"x", 1})));
  stored.read(etcd.listing());
  const auto written = stored.roster();
  PROMISE(written && written->settled && stored.layout() == layout);
  const fleet::View after(fleet_policy(), *written);
  PROMISE(written->entries.size() == update->roster.entries.size());
  for (const fleet::Entry& entry : update->roster.entries) {
    PROMISE(after.find(entry.name) != nullptr && *after.find(entry.name) == entry);
    PROMISE(entry.name.joined == 1 &&
            (entry.name.host == "y" || entry.name == wish_of_x().wanted[0][0].name));
  }
}

}  // namespace

void fuzz_fleet(std::string_view input) {
  test::FakeEtcd etcd({"x", "y"});
  fleet::Transaction all;
  for (const std::string& line : split(input, '\n')) {
    const size_t space = line.find(' ');
    if (space != std::string::npos) all.puts[line.substr(0, space)] = {line.substr(space + 1)};
  }
  etcd.commit(all);
  check_next_write(etcd, fleet::Layout::kOneKey);
  check_next_write(etcd, fleet::Layout::kKeyPerRequest);
}

}  // namespace rbac::fuzz
