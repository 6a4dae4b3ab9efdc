#include "common/io/nss/name_service.h"

#include <unistd.h>

#include <algorithm>
#include <cctype>
#include <cerrno>

#include "common/data/base/sort_unique.h"
#include "common/data/base/text.h"
#include "common/io/nss/local_files.h"
#include "common/io/nss/module.h"
#include "common/io/os/fd.h"

namespace rbac {
namespace {

constexpr const char* kSwitchPath = "/etc/nsswitch.conf";
constexpr std::string_view kBlanks = " \t\r";

// What follows "DATABASE:", on the last line that has it.
std::optional<std::string> switch_line(const std::string& text, std::string_view database) {
  std::optional<std::string> found;
  for (std::string line : split(text, '\n')) {
    line.erase(std::min(line.find('#'), line.size()));
    line.erase(0, line.find_first_not_of(kBlanks));
    const size_t end = line.find_first_of(": \t");
    if (end == std::string::npos || line.substr(0, end) != database) continue;
    found = line.substr(std::min(line.find_first_not_of(": \t", end), line.size()));
  }
  return found;
}

// `actions` is the text in brackets after a source.
bool returns_when_not_found(std::string_view actions) {
  std::string text;
  for (const char c : actions) {
    if (kBlanks.find(c) == kBlanks.npos) text += static_cast<char>(std::tolower(c));
  }
  const auto has = [&](const char* part) { return text.find(part) != std::string::npos; };
  return (has("notfound=return") && !has("!notfound=return")) || has("!unavail=return") ||
         has("!tryagain=return") || has("!success=return");
}

}  // namespace

NameService::NameService() : files_(std::make_unique<LocalFiles>()) {
  const auto text = read_file(kSwitchPath, size_t{1} << 20);
  if (!text && (access(kSwitchPath, F_OK) == 0 || errno != ENOENT)) failure_ = text.error().message;
  const auto line = [&](const char* name) {
    return text ? switch_line(*text, name) : std::nullopt;
  };
  passwd_ = read_sources(line("passwd").value_or(kLocalSource));
  group_ = read_sources(line("group").value_or(kLocalSource));
  const auto initgroups = line("initgroups");
  initgroups_ = initgroups ? read_sources(*initgroups) : group_;
}

NameService::~NameService() = default;

NameService::Sources NameService::read_sources(std::string_view line) {
  Sources sources;
  bool last_is_installed = false;
  for (size_t at = line.find_first_not_of(kBlanks); at != line.npos;) {
    const bool is_action = line[at] == '[';
    const size_t end = std::min(line.find_first_of(is_action ? "]" : " \t\r[", at), line.size());
    const std::string word(line.substr(at, end - at));
    at = line.find_first_not_of(kBlanks, is_action ? end + 1 : end);
    if (is_action) {
      if (last_is_installed) sources.back().is_final = returns_when_not_found(word);
      continue;
    }
    // Distributions name modules that are not installed, and those can have no users.
    const NssModule* module = word == kLocalSource ? nullptr : NssModule::find(word);
    last_is_installed = module != nullptr || word == kLocalSource;
    if (last_is_installed) sources.push_back({word, module});
  }
  return sources;
}

bool NameService::has_local_files(const Sources& sources) {
  return std::ranges::count(sources, nullptr, &Source::module) != 0;
}

// As in libc, an account that a later source knows is returned even if an earlier source failed.
Result<std::optional<Account>> NameService::find_account(const AccountKey& key) const {
  if (!failure_.empty()) return Error{failure_};
  Result<std::optional<Account>> otherwise;
  for (const Source& source : passwd_) {
    auto found =
        source.module != nullptr ? source.module->find_account(key) : files_->find_account(key);
    if (found && *found) {
      (*found)->source = source.name;
      return found;
    }
    if (found && source.is_final) break;
    if (!found && otherwise) otherwise = found.error();
  }
  return otherwise;
}

Result<bool> NameService::has_expired(const Account& account) const {
  const auto source = std::ranges::find(passwd_, account.source, &Source::name);
  if (source == passwd_.end()) return false;
  const auto ageing = source->module != nullptr ? source->module->find_ageing(account.name)
                                                : files_->find_ageing(account.name);
  if (!ageing) return ageing.error();
  return ageing->has_expired();
}

std::vector<std::string> NameService::local_names(uid_t uid) const {
  return has_local_files(passwd_) ? files_->names_of(uid) : std::vector<std::string>();
}

std::map<std::string, std::string> NameService::local_aliases() const {
  return has_local_files(passwd_) ? files_->aliases() : std::map<std::string, std::string>();
}

bool NameService::has_account_directory() const {
  return std::ranges::any_of(passwd_, [](const Source& source) {
    return source.module != nullptr && source.name != "systemd";
  });
}

// A login gets its groups from all sources, so the groups of this name are merged across them.
Group NameService::find_group(const std::string& name) const {
  Group group{.name = name, .failure = failure_};
  for (const Source& source : group_) {
    auto found =
        source.module != nullptr ? source.module->find_group(name) : files_->find_group(name);
    if (!found) {
      if (group.failure.empty()) group.failure = found.error().message;
    } else if (std::optional<GroupEntry>& entry = *found) {
      if (group.sources.empty()) group.name = entry->name;
      group.sources.insert(source.name);
      group.gids.insert(entry->gid);
      std::ranges::move(entry->members, std::back_inserter(group.members));
    } else if (source.is_final) {
      break;
    }
  }
  if (has_local_files(group_)) {
    for (const gid_t gid : group.gids) files_->append_members(gid, group.members);
  }
  sort_unique(group.members);
  return group;
}

DirectoryGroups NameService::directory_groups_of(const Account& account) const {
  DirectoryGroups groups;
  for (const Source& source : initgroups_) {
    if (source.module == nullptr) continue;
    const auto gids = source.module->groups_of(account);
    if (gids) groups.gids.insert(gids->begin(), gids->end());
    if (!gids) groups.failures[source.name] = gids.error().message;
  }
  return groups;
}

Result<> NameService::list_local_accounts(const AccountVisitor& visit) const {
  if (!failure_.empty()) return Error{failure_};
  return has_local_files(passwd_) ? files_->list_accounts(visit) : Result<>();
}

Result<> NameService::list_directory_accounts(const AccountVisitor& visit) const {
  for (const Source& source : passwd_) {
    if (source.module == nullptr) continue;
    if (auto listed = source.module->list_accounts(visit); !listed) return listed;
  }
  return {};
}

Result<std::optional<Account>> find_account(const AccountKey& key) {
  return NameService().find_account(key);
}

Result<> for_each_account(const AccountVisitor& visit) {
  const NameService names;
  const auto listed = names.list_local_accounts(visit);
  return listed ? names.list_directory_accounts(visit) : listed;
}

}  // namespace rbac
