// rbacd's own reader of /etc/passwd and /etc/group, against libc's.

#include <grp.h>
#include <pwd.h>

#include <algorithm>
#include <cstdio>
#include <set>

#include "common/io/nss/local_files.h"
#include "tests/fuzz/fake_files.h"
#include "tests/fuzz/settings.h"
#include "tests/fuzz/support.h"

namespace rbac::fuzz {
namespace {

template <typename Entry, typename Visit>
void read_with_libc(std::string text, int (*next)(FILE*, Entry*, char*, size_t, Entry**),
                    Visit visit) {
  if (text.empty() || text.find('\0') != text.npos) return;  // libc would end the line there
  if (!text.ends_with('\n')) text += '\n';
  FILE* file = fmemopen(text.data(), text.size(), "r");
  std::string buffer(16 * text.size() + 64, '\0');
  Entry entry{};
  for (Entry* found = nullptr; next(file, &entry, buffer.data(), buffer.size(), &found) == 0;)
    visit(entry);
  std::fclose(file);
}

// Such lines are for the source "compat".
bool is_compat(std::string_view name) {
  return name.starts_with('+') || name.starts_with('-');
}

}  // namespace

// rbacd may skip an odd line that libc accepts, but it makes up no account. Written plainly, the
// same accounts are all found. Both hold before and after it builds its index.
void check_passwd_file(const std::string& text) {
  using Ids = std::tuple<std::string, uid_t, gid_t>;
  std::vector<Ids> accounts;
  std::string plain;
  read_with_libc(text, fgetpwent_r, [&](const passwd& one) {
    if (is_compat(one.pw_name)) return;
    accounts.emplace_back(one.pw_name, one.pw_uid, one.pw_gid);
    plain += std::string(one.pw_name) + ":x:" + std::to_string(one.pw_uid) + ":" +
             std::to_string(one.pw_gid) + ":::\n";
  });
  const auto find = [](LocalFiles& files, const AccountKey& key) -> std::optional<Ids> {
    const auto found = files.find_account(key);
    PROMISE(found);
    if (!*found) return std::nullopt;
    return Ids{(*found)->name, (*found)->uid, (*found)->gid};
  };

  set_files({{"/etc/passwd", text}});
  LocalFiles as_written;
  for (const auto& [name, uid, gid] : accounts) {
    const auto found = find(as_written, name);
    PROMISE(!found || std::ranges::count(accounts, *found) != 0);
  }
  for (const auto& [alias, first] : as_written.aliases()) PROMISE(alias != first);

  set_files({{"/etc/passwd", plain}});
  LocalFiles files;
  for (const auto& [name, uid, gid] : accounts) {
    PROMISE(find(files, name) ==
            *std::ranges::find(accounts, name, [](const Ids& one) { return std::get<0>(one); }));
    PROMISE(find(files, uid) ==
            *std::ranges::find(accounts, uid, [](const Ids& one) { return std::get<1>(one); }));
    const std::vector<std::string> names = files.names_of(uid);
    PROMISE(std::ranges::count(names, name) != 0);
  }
}

// No one is in a group who is not in it for libc.
void check_group_file(const std::string& text) {
  std::set<std::pair<std::string, gid_t>> groups;
  std::map<gid_t, std::set<std::string>> members;
  read_with_libc(text, fgetgrent_r, [&](const group& one) {
    if (is_compat(one.gr_name)) return;
    groups.emplace(one.gr_name, one.gr_gid);
    for (char** member = one.gr_mem; *member != nullptr; ++member)
      members[one.gr_gid].insert(*member);
  });
  set_files({{"/etc/group", text}});
  LocalFiles files;
  for (const auto& [name, gid] : groups) {
    const auto found = files.find_group(name);
    PROMISE(found && (!*found || groups.contains({name, (*found)->gid})));
    std::vector<std::string> listed;
    files.append_members(gid, listed);
    // libc also skips other white space before a name. With it, the name is no account's.
    for (const std::string& member : listed)
      PROMISE(members[gid].contains(member) || member.find_first_of("\v\f\r") == 0);
  }
}

}  // namespace rbac::fuzz
