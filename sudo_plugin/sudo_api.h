#pragma once

// The interfaces of sudo_plugin(5). Debian ships their header only with sudo itself, which a build
// machine should not need.

#include <pwd.h>

#include <string>
#include <string_view>
#include <vector>

namespace rbac::sudo {

using Printf = int (*)(int type, const char* format, ...);
using List = char* const*;  // it ends with a null

inline constexpr int kErrorMessage = 3;
inline constexpr int kInfoMessage = 4;
inline constexpr int kPreferTerminal = 0x2000;

struct GroupPlugin {
  unsigned version = 1U << 16;
  int (*init)(int version, Printf print, List arguments) = nullptr;
  void (*cleanup)() = nullptr;
  int (*query)(const char* user, const char* group, const passwd* entry) = nullptr;
};

// That of sudo 1.9.0, the first with approval plugins.
inline constexpr unsigned kPluginVersion = 1U << 16 | 15U;

struct ApprovalPlugin {
  unsigned type = 4;
  unsigned version = kPluginVersion;
  int (*open)(unsigned version, void* conversation, Printf print, List settings, List user_info,
              int options_end, List typed, List environment, List options,
              const char** error) = nullptr;
  void (*close)() = nullptr;
  int (*check)(List command_info, List arguments, List environment, const char** error) = nullptr;
  int (*show_version)(int verbose) = nullptr;
};

struct IoPlugin {
  using Log = int (*)(const char* bytes, unsigned size, const char** error);

  unsigned type = 2;
  unsigned version = kPluginVersion;
  int (*open)(unsigned version, void* conversation, Printf print, List settings, List user_info,
              List command_info, int count, List arguments, List environment, List options,
              const char** error) = nullptr;
  void (*close)(int wait_status, int error) = nullptr;
  int (*show_version)(int verbose) = nullptr;
  Log log_ttyin = nullptr;
  Log log_ttyout = nullptr;
  Log log_stdin = nullptr;
  Log log_stdout = nullptr;
  Log log_stderr = nullptr;
  void* register_hooks = nullptr;
  void* deregister_hooks = nullptr;
  int (*change_winsize)(unsigned rows, unsigned columns, const char** error) = nullptr;
  void* log_suspend = nullptr;
  void* event_alloc = nullptr;  // sudo writes this one
};

inline std::vector<std::string> words_of(List list) {
  std::vector<std::string> words;
  for (; list != nullptr && *list != nullptr; ++list) words.emplace_back(*list);
  return words;
}

// From a list of NAME=VALUE; empty if it has none.
inline std::string value_in(List list, const std::string& name) {
  for (const std::string start = name + "="; list != nullptr && *list != nullptr; ++list) {
    if (std::string_view(*list).starts_with(start)) return *list + start.size();
  }
  return "";
}

}  // namespace rbac::sudo
