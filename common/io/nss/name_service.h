#pragma once

// Users and groups from NSS. A name that NSS does not know is no error; a failed lookup is.
//
// libc cannot keep the two apart: it reports only the last source's answer, and getgrouplist
// cannot fail at all. So the sources of nsswitch.conf are asked one by one.

#include <sys/types.h>

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "common/data/base/result.h"

namespace rbac {

class LocalFiles;
class NssModule;

inline constexpr const char* kLocalSource = "files";

struct Account {
  std::string name;  // as NSS spells it
  uid_t uid = 0;
  gid_t gid = 0;
  std::string shell;
  std::string source;
};

using AccountKey = std::variant<std::string, uid_t>;
using AccountVisitor = std::function<void(std::string_view name, gid_t primary_group)>;

// What all the sources that answered say of one name.
struct Group {
  std::string name;                  // as NSS spells it
  std::set<gid_t> gids;              // none if no source knows it
  std::vector<std::string> members;  // sorted; a directory may list none
  std::set<std::string> sources;     // those that know it
  std::string failure;               // of a source that did not answer

  bool is_in_a_directory() const { return sources.size() > sources.count(kLocalSource); }
};

// The groups that sources other than the local files put a user in.
struct DirectoryGroups {
  std::set<gid_t> gids;
  std::map<std::string, std::string> failures;  // by source
};

// Reads nsswitch.conf and each local file once, so make one for each decision or round of them.
// Safe in threads. A call can block for as long as a directory server likes.
class NameService {
 public:
  NameService();
  ~NameService();

  Result<std::optional<Account>> find_account(const AccountKey& key) const;
  Result<bool> has_expired(const Account& account) const;  // needs root

  // All the names that /etc/passwd has for a uid.
  std::vector<std::string> local_names(uid_t uid) const;
  // From each name in /etc/passwd whose uid an earlier line has, to that line's name.
  std::map<std::string, std::string> local_aliases() const;
  bool has_account_directory() const;

  Group find_group(const std::string& name) const;
  DirectoryGroups directory_groups_of(const Account& account) const;

  // A directory may list none of its accounts. `visit` must not list accounts itself.
  Result<> list_local_accounts(const AccountVisitor& visit) const;
  Result<> list_directory_accounts(const AccountVisitor& visit) const;

 private:
  struct Source {
    std::string name;
    const NssModule* module = nullptr;  // none for the local files
    bool is_final = false;              // [NOTFOUND=return]
  };
  using Sources = std::vector<Source>;

  static Sources read_sources(std::string_view line);
  static bool has_local_files(const Sources& sources);

  std::string failure_;  // why nsswitch.conf could not be read
  Sources passwd_;
  Sources group_;
  Sources initgroups_;
  std::unique_ptr<LocalFiles> files_;
};

// Shortcuts that make a NameService for one call.
Result<std::optional<Account>> find_account(const AccountKey& key);
Result<> for_each_account(const AccountVisitor& visit);

}  // namespace rbac
