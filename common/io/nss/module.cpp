#include "common/io/nss/module.h"

#include <dlfcn.h>
#include <grp.h>
#include <nss.h>
#include <pwd.h>
#include <shadow.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <cstring>
#include <list>

#include "common/io/os/fd.h"

namespace rbac {
namespace {

constexpr size_t kFirstBuffer = 4096;
constexpr size_t kLargestEntry = size_t{64} << 20;

// Distributions build SSSD's module to answer "not found" while SSSD is stopped.
bool sssd_is_stopped() {
  const sockaddr_un address{AF_UNIX, "/var/lib/sss/pipes/nss"};
  const Fd probe(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
  return connect(probe.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0 &&
         errno != EAGAIN;
}

// systemd's module answers "unavailable" when it has no service to ask, as in a container.
bool systemd_has_no_users(int code) {
  return code == ESRCH || access("/run/systemd/userdb", F_OK) != 0;
}

}  // namespace

const NssModule* NssModule::find(const std::string& name) {
  // Never destroyed: a thread may hang in a module when the program ends.
  static auto& loaded = *new std::list<NssModule>;
  static std::mutex loading;
  const std::lock_guard lock(loading);
  for (const NssModule& module : loaded) {
    if (module.name_ == name && module.library_ != nullptr) return &module;
  }
  const std::string file = "libnss_" + name + ".so.2";
  void* library = dlopen(file.c_str(), RTLD_LAZY);
  const std::string failure = library != nullptr ? "" : dlerror();
  if (failure.starts_with(file + ":") && failure.ends_with(std::strerror(ENOENT))) return nullptr;
  for (const NssModule& module : loaded) {
    if (module.name_ == name && module.load_failure_ == failure) return &module;
  }
  return &loaded.emplace_back(name, library, failure);
}

template <typename Function>
Function* NssModule::function(const char* name) const {
  if (library_ == nullptr) return nullptr;
  return reinterpret_cast<Function*>(dlsym(library_, ("_nss_" + name_ + "_" + name).c_str()));
}

Result<bool> NssModule::was_found(int status, int code) const {
  const std::string source = "the NSS source '" + name_ + "'";
  if (library_ == nullptr) return Error{source + " cannot be loaded: " + load_failure_};
  if (status == NSS_STATUS_SUCCESS) return true;
  if (name_ == "sss" && sssd_is_stopped()) return Error{source + " is down: SSSD is not running"};
  if (status == NSS_STATUS_NOTFOUND || status == NSS_STATUS_RETURN) return false;
  if (name_ == "systemd" && systemd_has_no_users(code)) return false;
  const std::string what = source + (status == NSS_STATUS_TRYAGAIN ? " is busy" : " is down");
  return code == 0 || code == ENOENT ? Error{what} : os_error(what, code);
}

// An SSSD that crashed in the middle of the call, and is back already, reads as "not found" too.
bool NssModule::must_ask_again(const Result<bool>& found) const {
  return name_ == "sss" && found && !*found;
}

// Calls one of the getXXX_r functions, growing the buffer that the entry points into.
template <typename Entry, typename... Key>
Result<bool> NssModule::get(const char* name, Entry& entry, std::vector<char>& buffer,
                            Key... key) const {
  auto* call = function<nss_status(Key..., Entry*, char*, size_t, int*)>(name);
  if (call == nullptr) return library_ != nullptr ? false : was_found(NSS_STATUS_UNAVAIL, 0);
  const auto ask = [&] {
    for (;; buffer.resize(buffer.size() * 4)) {
      errno = 0;
      const nss_status status = call(key..., &entry, buffer.data(), buffer.size(), &errno);
      if (status != NSS_STATUS_TRYAGAIN || errno != ERANGE || buffer.size() >= kLargestEntry)
        return was_found(status, errno);
    }
  };
  const auto found = ask();
  return sizeof...(key) > 0 && must_ask_again(found) ? ask() : found;
}

Result<std::optional<Account>> NssModule::find_account(const AccountKey& key) const {
  passwd entry{};
  std::vector<char> buffer(kFirstBuffer);
  const auto* name = std::get_if<std::string>(&key);
  const auto found = name != nullptr ? get("getpwnam_r", entry, buffer, name->c_str())
                                     : get("getpwuid_r", entry, buffer, std::get<uid_t>(key));
  if (!found) return found.error();
  if (!*found) return std::optional<Account>();
  return std::optional(Account{entry.pw_name, entry.pw_uid, entry.pw_gid,
                               entry.pw_shell != nullptr ? entry.pw_shell : ""});
}

Result<Ageing> NssModule::find_ageing(const std::string& user) const {
  spwd entry{};
  std::vector<char> buffer(kFirstBuffer);
  const auto found = get("getspnam_r", entry, buffer, user.c_str());
  if (!found) return found.error();
  if (!*found) return Ageing{};
  return Ageing{entry.sp_lstchg, entry.sp_max, entry.sp_inact, entry.sp_expire};
}

Result<std::optional<GroupEntry>> NssModule::find_group(const std::string& name) const {
  group entry{};
  std::vector<char> buffer(kFirstBuffer);
  const auto found = get("getgrnam_r", entry, buffer, name.c_str());
  if (!found) return found.error();
  if (!*found) return std::optional<GroupEntry>();
  GroupEntry result{entry.gr_name, entry.gr_gid};
  for (char** member = entry.gr_mem; member != nullptr && *member != nullptr; ++member)
    result.members.emplace_back(*member);
  return std::optional(std::move(result));
}

Result<std::vector<gid_t>> NssModule::groups_of(const Account& account) const {
  auto* call =
      function<nss_status(const char*, gid_t, long*, long*, gid_t**, long, int*)>("initgroups_dyn");
  if (call == nullptr && library_ != nullptr) return std::vector<gid_t>();
  // The module appends to the array, and grows it with realloc.
  long count = 1;
  long room = 64;
  auto* array = static_cast<gid_t*>(std::calloc(room, sizeof(gid_t)));
  if (array == nullptr) return Error{"out of memory"};
  array[0] = account.gid;
  const auto ask = [&] {
    errno = 0;
    const nss_status status = call == nullptr ? NSS_STATUS_UNAVAIL
                                              : call(account.name.c_str(), account.gid, &count,
                                                     &room, &array, -1, &errno);
    return was_found(status, errno);
  };
  auto found = ask();
  if (must_ask_again(found)) found = ask();
  std::vector<gid_t> gids(array, array + count);
  std::free(array);
  if (!found) return found.error();
  return gids;
}

Result<> NssModule::list_accounts(const AccountVisitor& visit) const {
  const std::lock_guard lock(listing_);
  auto* begin = function<nss_status(int)>("setpwent");
  errno = 0;
  const nss_status begun = begin != nullptr ? begin(0) : NSS_STATUS_SUCCESS;
  Result<bool> found = was_found(begun, errno);
  std::vector<char> buffer(kFirstBuffer);
  while (found && *found) {
    passwd entry{};
    found = get("getpwent_r", entry, buffer);
    if (found && *found) visit(entry.pw_name, entry.pw_gid);
  }
  if (auto* end = function<nss_status()>("endpwent")) end();
  return found ? Result<>() : found.error();
}

}  // namespace rbac
