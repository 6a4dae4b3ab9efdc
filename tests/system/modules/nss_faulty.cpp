// A directory that fails as a test tells it to. Its entries are in /run/faulty-nss/passwd and
// group. While a file there is named after a function, or "all", and holds an nss_status and an
// errno, the function answers so. While "NAME.delay" holds a number, each call takes that many
// milliseconds, or until the file is removed. Each call adds its name to the file "calls".

#include <grp.h>
#include <nss.h>
#include <pwd.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <fstream>
#include <optional>
#include <string>

namespace {

const std::string kFolder = "/run/faulty-nss/";
thread_local FILE* listing = nullptr;

std::optional<nss_status> fault_of(const char* function, int* error) {
  std::ofstream(kFolder + "calls", std::ios::app)
      << program_invocation_short_name + (" " + std::string(function)) + "\n";
  for (const char* name : {function, "all"}) {
    const std::string delay_file = kFolder + name + ".delay";
    int delay = 0;
    if (std::string_view(program_invocation_short_name).starts_with("rbac"))
      std::ifstream(delay_file) >> delay;
    for (; delay > 0 && access(delay_file.c_str(), F_OK) == 0; delay -= 20) usleep(20'000);
    int status = 0;
    if (std::ifstream(kFolder + name) >> status >> *error) return static_cast<nss_status>(status);
  }
  return std::nullopt;
}

nss_status status_for(int code, int* error) {
  *error = code;
  if (code == 0) return NSS_STATUS_SUCCESS;
  return code == ERANGE ? NSS_STATUS_TRYAGAIN : NSS_STATUS_NOTFOUND;
}

template <typename Entry, typename Matches>
nss_status scan(const char* file_name, int (*next)(FILE*, Entry*, char*, size_t, Entry**),
                Entry* entry, char* buffer, size_t size, int* error, Matches matches) {
  FILE* file = std::fopen((kFolder + file_name).c_str(), "re");
  if (file == nullptr) return status_for(ENOENT, error);
  Entry* found = nullptr;
  int code = 0;
  while ((code = next(file, entry, buffer, size, &found)) == 0 && !matches()) {
  }
  std::fclose(file);
  return status_for(code, error);
}

}  // namespace

#pragma GCC visibility push(default)
extern "C" {

nss_status _nss_faulty_getpwnam_r(const char* name, passwd* entry, char* buffer, size_t size,
                                  int* error) {
  if (const auto fault = fault_of("getpwnam", error)) return *fault;
  return scan("passwd", fgetpwent_r, entry, buffer, size, error,
              [&] { return std::string(name) == entry->pw_name; });
}

nss_status _nss_faulty_getpwuid_r(uid_t uid, passwd* entry, char* buffer, size_t size, int* error) {
  if (const auto fault = fault_of("getpwuid", error)) return *fault;
  return scan("passwd", fgetpwent_r, entry, buffer, size, error,
              [&] { return uid == entry->pw_uid; });
}

nss_status _nss_faulty_getgrnam_r(const char* name, group* entry, char* buffer, size_t size,
                                  int* error) {
  if (const auto fault = fault_of("getgrnam", error)) return *fault;
  return scan("group", fgetgrent_r, entry, buffer, size, error,
              [&] { return std::string(name) == entry->gr_name; });
}

nss_status _nss_faulty_getgrgid_r(gid_t gid, group* entry, char* buffer, size_t size, int* error) {
  if (const auto fault = fault_of("getgrgid", error)) return *fault;
  return scan("group", fgetgrent_r, entry, buffer, size, error,
              [&] { return gid == entry->gr_gid; });
}

// The file "unlisted" has members whom their groups do not list.
nss_status _nss_faulty_initgroups_dyn(const char* user, gid_t /*primary*/, long* count, long* room,
                                      gid_t** gids, long /*limit*/, int* error) {
  if (const auto fault = fault_of("initgroups", error)) return *fault;
  for (const char* file : {"group", "unlisted"}) {
    group entry{};
    std::string buffer(65536, '\0');
    scan(file, fgetgrent_r, &entry, buffer.data(), buffer.size(), error, [&] {
      for (char** member = entry.gr_mem; *member != nullptr; ++member) {
        if (std::string(user) != *member) continue;
        if (*count == *room)
          *gids = static_cast<gid_t*>(std::realloc(*gids, (*room *= 2) * sizeof(gid_t)));
        (*gids)[(*count)++] = entry.gr_gid;
      }
      return false;
    });
  }
  return NSS_STATUS_SUCCESS;
}

nss_status _nss_faulty_setpwent(int /*stay_open*/) {
  if (const auto fault = fault_of("setpwent", &errno)) return *fault;
  listing = std::fopen((kFolder + "passwd").c_str(), "re");
  return NSS_STATUS_SUCCESS;
}

nss_status _nss_faulty_getpwent_r(passwd* entry, char* buffer, size_t size, int* error) {
  if (const auto fault = fault_of("getpwent", error)) return *fault;
  passwd* found = nullptr;
  return status_for(listing == nullptr ? ENOENT : fgetpwent_r(listing, entry, buffer, size, &found),
                    error);
}

nss_status _nss_faulty_endpwent() {
  if (listing != nullptr) std::fclose(listing);
  listing = nullptr;
  return NSS_STATUS_SUCCESS;
}
}
#pragma GCC visibility pop
