#include "common/io/loader/config.h"

#include <sys/stat.h>
#include <sys/utsname.h>

#include <cerrno>

#include "common/data/base/text_file.h"
#include "common/io/loader/keys.h"
#include "common/io/loader/prescan.h"
#include "common/io/loader/trusted_path.h"

namespace rbac {
namespace loader {
namespace {

constexpr size_t kLargestConfig = size_t{1} << 20;
constexpr size_t kLongestSetting = 4096;
constexpr Seconds kShortestLease{2};  // etcd grants no less
constexpr Seconds kLongestLease{600};

void read_endpoints(const Field& field, FleetConfig& fleet) {
  for (auto [url, line] : field.texts().value_or(std::vector<Text>())) {
    if (url.ends_with('/')) url.remove_suffix(1);
    const size_t start = url.starts_with("http://") ? 7 : url.starts_with("https://") ? 8 : 0;
    if (start == 0 || start == url.size() || url.find_first_of("@?# ") != std::string::npos ||
        printable(url) != url) {
      field.fault(line, "an endpoint is a URL such as \"https://etcd1.example.org:2379\"");
    }
    fleet.endpoints.emplace_back(url);
  }
}

void read_lease(const Field& field, FleetConfig& fleet) {
  const auto text = field.text();
  if (!text) return;
  const auto lease = parse_duration(*text);
  if (!lease || *lease < kShortestLease || *lease > kLongestLease) {
    return field.fault("'lease' must be a duration from \"2s\" to \"10m\"");
  }
  fleet.lease = *lease;
}

template <std::string FleetConfig::*kSetting>
void read_word(const Field& field, FleetConfig& fleet) {
  const auto text = field.text();
  if (!text) return;
  if (text->empty() || text->size() > kLongestSetting || printable(*text) != *text) {
    field.fault(quote(field.key()) + " must be one line of text, and not empty");
  } else if (field.key().ends_with("_file") && !text->starts_with('/')) {
    field.fault(quote(field.key()) + " must be an absolute path");
  }
  fleet.*kSetting = *text;
}

constexpr auto kFleetKeys = std::to_array<Key<FleetConfig>>({
    {"endpoints", read_endpoints},
    {"lease", read_lease},
    {"host", read_word<&FleetConfig::host>},
    {"prefix", read_word<&FleetConfig::prefix>},
    {"ca_file", read_word<&FleetConfig::ca_file>},
    {"cert_file", read_word<&FleetConfig::cert_file>},
    {"key_file", read_word<&FleetConfig::key_file>},
    {"user", read_word<&FleetConfig::user>},
    {"password_file", read_word<&FleetConfig::password_file>},
});

void read_fleet(const Field& section, Config& config) {
  FleetConfig& fleet = config.fleet.emplace();
  if (utsname machine{}; uname(&machine) == 0) fleet.host = printable(machine.nodename);
  const Field table = section.owned_by("fleet");
  const size_t faults_before = table.faults().count();
  read_keys(table, kFleetKeys, fleet);
  if (table.faults().count() != faults_before) return;
  if (!fleet.prefix.ends_with('/')) fleet.prefix += '/';
  if (fleet.endpoints.empty()) table.fault("'endpoints' must name at least one etcd server");
  if (fleet.cert_file.empty() != fleet.key_file.empty())
    table.fault("give both 'cert_file' and 'key_file', or neither");
  if (fleet.user.empty() != fleet.password_file.empty())
    table.fault("give both 'user' and 'password_file', or neither");
  const bool has_plain = std::ranges::any_of(
      fleet.endpoints, [](const std::string& url) { return url.starts_with("http://"); });
  if (has_plain && !(fleet.ca_file + fleet.cert_file).empty()) {
    table.fault("TLS files are given, but an http:// endpoint would not use them");
  }
}

constexpr auto kConfigKeys = std::to_array<Key<Config>>({{"fleet", read_fleet}});

Result<Config> read_config(const std::string& path) {
  const auto file = open_trusted(path);
  if (!file) return file.error();
  const auto bytes = read_all(file->get(), kLargestConfig);
  if (!bytes) return Error{printable(path) + ": " + bytes.error().message};
  const auto text = decode_text_file(path, *bytes);
  if (!text) return text.error();
  Config config;
  Faults faults({path});
  if (SyntaxCounts counts; prescan(*text, 0, counts, faults)) {
    read_document(*text, 0, faults,
                  [&](const Field& root) { read_keys(root, kConfigKeys, config); });
  }
  if (faults.count() != 0) return faults.report();
  return config;
}

}  // namespace
}  // namespace loader

Result<Config> load_config(const std::string& path) {
  if (struct stat status{}; lstat(path.c_str(), &status) != 0 && errno == ENOENT) return Config{};
  return loader::read_config(path);
}

}  // namespace rbac
