#include "common/os/nss.h"

#include <grp.h>
#include <pwd.h>

#include <cerrno>
#include <mutex>

#include "common/os/fd.h"

namespace rbac {
namespace {

constexpr size_t kLargestEntry = size_t{64} << 20;

// Calls one of the getXXX_r functions, growing its buffer, and converts the entry while it lives.
template <typename Entry, typename Key, typename Convert>
auto look_up(int (*get)(Key, Entry*, char*, size_t, Entry**), Key key, Convert convert)
    -> Result<std::optional<decltype(convert(Entry{}))>> {
  using Found = std::optional<decltype(convert(Entry{}))>;
  for (std::vector<char> buffer(4096);; buffer.resize(buffer.size() * 4)) {
    Entry entry{};
    Entry* found = nullptr;
    const int code = get(key, &entry, buffer.data(), buffer.size(), &found);
    if (code == EINTR || code == ERANGE) {
      if (buffer.size() < kLargestEntry) continue;
    }
    if (code != 0 && code != ENOENT && code != ESRCH) return os_error("NSS lookup failed", code);
    return found == nullptr ? Found() : Found(convert(entry));
  }
}

Account to_account(const passwd& entry) {
  return {entry.pw_name, entry.pw_uid, entry.pw_gid, entry.pw_shell ? entry.pw_shell : ""};
}

Group to_group(const group& entry) {
  Group result{entry.gr_name, entry.gr_gid, {}};
  for (char** member = entry.gr_mem; member != nullptr && *member != nullptr; ++member) {
    result.members.emplace_back(*member);
  }
  return result;
}

// A process has one position in the list of accounts, so its threads take turns.
class AccountListing {
 public:
  AccountListing() { setpwent(); }
  ~AccountListing() { endpwent(); }
  AccountListing(const AccountListing&) = delete;
  AccountListing& operator=(const AccountListing&) = delete;

 private:
  static inline std::mutex turn;
  std::lock_guard<std::mutex> lock_{turn};
};

}  // namespace

Result<std::optional<Account>> find_account(const std::string& name) {
  return look_up(getpwnam_r, name.c_str(), to_account);
}

Result<std::optional<Account>> find_account(uid_t uid) {
  return look_up(getpwuid_r, uid, to_account);
}

Result<std::vector<std::string>> groups_of(const Account& account) {
  int count = 32;
  std::vector<gid_t> gids(count);
  while (getgrouplist(account.name.c_str(), account.gid, gids.data(), &count) < 0) {
    if (static_cast<size_t>(count) <= gids.size()) return Error{"NSS lookup of groups failed"};
    gids.resize(count);
  }
  gids.resize(count);

  std::vector<std::string> names;
  for (const gid_t gid : gids) {
    auto name = look_up(getgrgid_r, gid, [](const group& g) { return std::string(g.gr_name); });
    if (!name) return name.error();
    if (*name) names.push_back(**name);
  }
  return names;
}

Result<std::optional<Group>> find_group(const std::string& name) {
  return look_up(getgrnam_r, name.c_str(), to_group);
}

Result<> for_each_account(const std::function<void(std::string_view name, gid_t gid)>& visit) {
  const AccountListing listing;
  for (std::vector<char> buffer(4096);;) {
    passwd entry{};
    passwd* found = nullptr;
    const int code = getpwent_r(&entry, buffer.data(), buffer.size(), &found);
    if (code == ERANGE && buffer.size() < kLargestEntry) {
      buffer.resize(buffer.size() * 4);
    } else if (code != 0 && code != ENOENT) {
      return os_error("NSS could not list the accounts", code);
    } else if (found == nullptr) {
      return {};
    } else {
      visit(entry.pw_name, entry.pw_gid);
    }
  }
}

}  // namespace rbac
