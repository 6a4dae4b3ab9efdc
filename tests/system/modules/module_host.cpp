// module_host pam|sudo TARGET CYCLES [blocked|interrupted]
//
// Loads, uses and unloads a PAM service's modules or a sudo group plugin, and prints as JSON what
// they answered and what the process held before and after.

#include <dlfcn.h>
#include <fcntl.h>
#include <malloc.h>
#include <security/pam_appl.h>
#include <sys/time.h>

#include <array>
#include <chrono>
#include <csignal>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <string>

namespace {

using Answers = std::array<int, 3>;

constexpr int kWarmUpCycles = 100;  // libc and libpam fill caches of their own

int entries_in(const char* folder) {
  return static_cast<int>(std::distance(std::filesystem::directory_iterator(folder), {}));
}

int descriptors_kept_over_exec() {
  int count = 0;
  for (int fd = 0; fd < 64; ++fd) count += fcntl(fd, F_GETFD) == 0 ? 1 : 0;
  return count;
}

void print_process_state(const char* name) {
  sigset_t blocked;
  sigprocmask(SIG_BLOCK, nullptr, &blocked);
  std::printf(R"("%s": {"signals": ")", name);
  for (int number = 1; number < NSIG; ++number) {
    struct sigaction action {};
    sigaction(number, nullptr, &action);
    std::printf("%d:%jx:%x ", sigismember(&blocked, number),
                static_cast<uintmax_t>(reinterpret_cast<uintptr_t>(action.sa_handler)),
                static_cast<unsigned>(action.sa_flags));
  }
  int mapped = 0;
  std::ifstream maps("/proc/self/maps");
  for (std::string line; std::getline(maps, line);) {
    if (line.ends_with("/pam_rbac.so") || line.ends_with("/rbac_group.so")) ++mapped;
  }
  std::printf(R"(", "descriptors": %d, "threads": %d, "module_mappings": %d}, )",
              entries_in("/proc/self/fd"), entries_in("/proc/self/task"), mapped);
}

int converse(int count, const pam_message** /*messages*/, pam_response** responses,
             void* /*data*/) {
  *responses = static_cast<pam_response*>(std::calloc(count, sizeof(pam_response)));
  return PAM_SUCCESS;
}

// The codes of open_session, acct_mgmt and close_session.
Answers use_pam(const char* service) {
  const pam_conv conversation{converse, nullptr};
  pam_handle_t* pam = nullptr;
  if (pam_start(service, "root", &conversation, &pam) != PAM_SUCCESS) std::abort();
  const Answers answers{pam_open_session(pam, 0), pam_acct_mgmt(pam, 0), pam_close_session(pam, 0)};
  pam_end(pam, PAM_SUCCESS);
  return answers;
}

// The results of init and query, and how many descriptors a command run in between would gain.
Answers use_sudo_plugin(const char* path) {
  struct Plugin {
    unsigned version;
    int (*init)(int, int (*)(int, const char*, ...), char* const*);
    void (*cleanup)();
    int (*query)(const char*, const char*, const void*);
  };
  const int inherited = descriptors_kept_over_exec();
  void* library = dlopen(path, RTLD_LAZY | RTLD_GLOBAL);
  if (library == nullptr) std::abort();
  const auto* plugin = static_cast<const Plugin*>(dlsym(library, "group_plugin"));
  const Answers answers{plugin->init(1 << 16, nullptr, nullptr),
                        plugin->query("root", "reader", nullptr),
                        descriptors_kept_over_exec() - inherited};
  plugin->cleanup();
  dlclose(library);
  return answers;
}

void arrange_signals(const std::string& how) {
  if (how == "blocked") {
    sigset_t all;
    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, nullptr);
  } else if (how == "interrupted") {
    struct sigaction action {};
    action.sa_handler = [](int) {};
    sigaction(SIGALRM, &action, nullptr);
    const itimerval often{{0, 20'000}, {0, 20'000}};
    setitimer(ITIMER_REAL, &often, nullptr);
  }
}

}  // namespace

int main(int argc, char** argv) {
  if (argc < 4) return 2;
  const auto use = std::string(argv[1]) == "pam" ? use_pam : use_sudo_plugin;
  const int cycles = std::stoi(argv[3]);
  if (argc > 4) arrange_signals(argv[4]);

  std::printf("{");
  print_process_state("before");
  const auto start = std::chrono::steady_clock::now();
  const Answers first = use(argv[2]);
  const std::chrono::duration<double> taken = std::chrono::steady_clock::now() - start;
  int different = 0;
  size_t warm_heap = 0;
  for (int cycle = 1; cycle < cycles; ++cycle) {
    if (cycle == kWarmUpCycles) warm_heap = mallinfo2().uordblks;
    if (use(argv[2]) != first) ++different;
  }
  const auto growth = warm_heap == 0 ? 0 : static_cast<intmax_t>(mallinfo2().uordblks - warm_heap);
  print_process_state("after");
  std::printf(R"("answers": [%d, %d, %d], "different": %d, "heap_growth": %jd, "seconds": %f})",
              first[0], first[1], first[2], different, growth, taken.count());
}
