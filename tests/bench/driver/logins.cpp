// Real processes, registered with a real daemon, and the bare servers that they are compared with.

#include <fcntl.h>
#include <grp.h>
#include <poll.h>
#include <sched.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstdio>
#include <iostream>

#include "common/data/base/text.h"
#include "common/io/os/fd.h"
#include "tests/bench/driver/driver.h"

namespace rbac::bench {
namespace {

constexpr const char* kBareSocket = "/run/bare.sock";
constexpr useconds_t kPauseBetweenChecks = 500;
constexpr useconds_t kTimeToSettle = 2000;
constexpr size_t kStackBytes = size_t{64} << 10;

using Buffer = std::array<char, 4096>;

sockaddr_un address_of(const std::string& path) {
  sockaddr_un address{.sun_family = AF_UNIX};
  path.copy(address.sun_path, sizeof address.sun_path - 1);
  return address;
}

// Connects, sends a message with its NUL, reads the reply and closes.
bool reply_has(const std::string& path, const std::string& message, std::string_view wanted) {
  const sockaddr_un address = address_of(path);
  const Fd server(socket(AF_UNIX, SOCK_STREAM, 0));
  require(connect(server.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0 &&
              write(server.get(), message.c_str(), message.size() + 1) > 0,
          "cannot call");
  Buffer reply;
  const ssize_t size = read(server.get(), reply.data(), reply.size());
  require(size > 0, "no reply");
  return std::string_view(reply.data(), size).find(wanted) != std::string_view::npos;
}

std::string access_call(const Login& login) {
  return R"({"method":"io.rbacd.Access","parameters":{"permission":")" + login.permission + "\"}}";
}

bool is_granted(const std::string& path, const std::string& call) {
  return reply_has(path, call, R"("allowed":true)");
}

// What pam_loginuid and pam_rbac do.
void log_in(const Login& login) {
  const Fd login_uid(open("/proc/self/loginuid", O_WRONLY));
  require(static_cast<bool>(write_all(login_uid.get(), std::to_string(login.uid))), "no loginuid");
  const std::string roles = login.roles.empty() ? "" : '"' + join(login.roles, "\",\"") + '"';
  require(reply_has(login.socket,
                    R"({"method":"io.rbacd.OpenSession","parameters":{"service":"bench","user":")" +
                        login.user + R"(","activate":[)" + roles + "]}}",
                    R"("session":)"),
          "a login was refused");
}

void switch_to_user(const Login& login) {
  require(setgroups(0, nullptr) == 0 && setgid(login.uid) == 0 && setuid(login.uid) == 0, "setuid");
}

void await_success(pid_t child) {
  int status = 0;
  require(waitpid(child, &status, 0) == child && status == 0, "a child failed");
}

template <typename Body>
pid_t start_child(Body body) {
  std::fflush(stdout);
  const pid_t child = fork();
  require(child >= 0, "cannot fork");
  if (child != 0) return child;
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  body();
  std::fflush(stdout);
  _exit(0);
}

// Returns once the child has done this step, after which it sleeps until it is killed.
template <typename Step>
pid_t start_sleeper(Step step) {
  std::array<int, 2> ends{};
  require(pipe(ends.data()) == 0, "no pipe");
  const Fd read_end(ends[0]);
  Fd write_end(ends[1]);
  const pid_t child = start_child([&] {
    step();
    require(write(write_end.get(), "", 1) == 1, "no parent");
    closefrom(0);
    pause();
  });
  write_end.reset();
  char done = 0;
  require(read(read_end.get(), &done, 1) == 1, "a child failed");
  return child;
}

template <typename Serve>
void start_bare_server(Serve serve) {
  const sockaddr_un address = address_of(kBareSocket);
  const Fd listener(socket(AF_UNIX, SOCK_STREAM, 0));
  unlink(kBareSocket);
  require(bind(listener.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0 &&
              chmod(kBareSocket, 0666) == 0 && listen(listener.get(), SOMAXCONN) == 0,
          "cannot listen");
  start_child([&] { serve(listener.get()); });
}

void serve_echoes(int listener) {
  for (Buffer message;;) {
    const Fd client(accept(listener, nullptr, nullptr));
    const ssize_t size = read(client.get(), message.data(), message.size());
    require(size > 0 && write(client.get(), message.data(), size) == size, "cannot echo");
  }
}

// Receives a pid, and answers "allowed" for as long as that process lives.
void serve_while_alive(int listener) {
  Fd pidfd;
  for (Buffer message;;) {
    std::array<pollfd, 2> watched{{{pidfd.get(), POLLIN, 0}, {listener, POLLIN, 0}}};
    poll(watched.data(), watched.size(), -1);
    if (watched[0].revents != 0) pidfd.reset();
    if (watched[1].revents == 0) continue;
    const Fd client(accept(listener, nullptr, nullptr));
    require(read(client.get(), message.data(), message.size()) > 0, "no call");
    if (message[0] != '{')
      pidfd.reset(static_cast<int>(syscall(SYS_pidfd_open, std::stoi(message.data()), 0)));
    (void)write_all(client.get(), pidfd ? R"("allowed":true)" : R"("allowed":false)");
  }
}

double time_one_denial(const std::string& path, const std::string& call, pid_t partner) {
  usleep(kTimeToSettle);
  require(is_granted(path, call), "denied while the partner lives");
  const double taken = nanoseconds_of([&] {
    require(kill(partner, SIGKILL) == 0, "cannot kill the partner");
    for (int asked = 0; is_granted(path, call); ++asked) require(asked < 100'000, "never denied");
  });
  waitpid(partner, nullptr, 0);
  return taken;
}

// A program's path and its arguments, split at spaces.
class Command {
 public:
  explicit Command(const std::string& line) : words_(split(line, ' ')) {
    for (std::string& word : words_) pointers_.push_back(word.data());
    pointers_.push_back(nullptr);
  }

  pid_t start() const {
    posix_spawn_file_actions_t files;
    posix_spawn_file_actions_init(&files);
    posix_spawn_file_actions_addopen(&files, STDOUT_FILENO, "/dev/null", O_WRONLY, 0);
    pid_t child = 0;
    require(posix_spawn(&child, pointers_[0], &files, nullptr, pointers_.data(), environ) == 0,
            "cannot run a command");
    posix_spawn_file_actions_destroy(&files);
    return child;
  }

 private:
  Words words_;
  std::vector<char*> pointers_;
};

// Like sudo: the real uid is the user's, and the effective uid stays root's.
void set_real_uid(uid_t uid) {
  require(setresuid(uid, 0, 0) == 0, "setresuid");
}

}  // namespace

// Each login is a process, but all share this one's memory, which makes them cheap.
void hold_logins(const Words& /*arguments*/) {
  static std::array<int, 2> ends;
  require(pipe(ends.data()) == 0, "no pipe");
  const auto hold = [](void* login) {
    log_in(*static_cast<const Login*>(login));
    return write(ends[1], "", 1) == 1 ? pause() : 1;
  };
  std::vector<pid_t> held;
  for (Login& login : read_plan(std::cin)) {
    auto* stack = static_cast<char*>(mmap(nullptr, kStackBytes, PROT_READ | PROT_WRITE,
                                          MAP_PRIVATE | MAP_ANONYMOUS | MAP_STACK, -1, 0));
    held.push_back(clone(hold, stack + kStackBytes, CLONE_VM | SIGCHLD, &login));
    pollfd done{ends[0], POLLIN, 0};
    char byte = 0;
    require(held.back() > 0 && poll(&done, 1, 30'000) == 1 && read(ends[0], &byte, 1) == 1,
            "a login failed");
  }
  std::puts("ready");
  std::fflush(stdout);
  // Until no one reads our output. They end one by one, or the machine would stall.
  pollfd output{STDOUT_FILENO, 0, 0};
  poll(&output, 1, -1);
  for (const pid_t login : held) {
    kill(login, SIGKILL);
    waitpid(login, nullptr, 0);
  }
}

void time_checks(const Words& arguments) {
  start_bare_server(serve_echoes);
  for (const Login& login : read_plan(std::cin)) {
    await_success(start_child([&] {
      log_in(login);
      switch_to_user(login);
      const std::string call = access_call(login);
      const std::string bare = kBareSocket;
      const auto echo = [&] { require(reply_has(bare, call, call), "a wrong echo"); };
      const auto check = [&] { require(is_granted(login.socket, call), "a check was denied"); };
      // Two of each in turn, so that what a server does after its reply also delays its own calls.
      for (int i = 0; i < std::stoi(arguments.at(0)); i += 2) {
        const std::array taken{nanoseconds_of(echo), nanoseconds_of(echo), nanoseconds_of(check),
                               nanoseconds_of(check)};
        for (const int n : {0, 1}) record(login.series + "/echo", taken[n]);
        for (const int n : {2, 3}) record(login.series, taken[n]);
        if (i == 0) record(login.series + "/first", taken[2]);
      }
    }));
  }
}

void time_denials(const Words& arguments) {
  start_bare_server(serve_while_alive);
  const std::vector<Login> plan = read_plan(std::cin);
  const Login& caller = plan.at(0);
  const std::string call = access_call(caller);
  log_in(caller);
  set_real_uid(caller.uid);
  for (int round = std::stoi(arguments.at(0)); round > 0; --round) {
    const pid_t partner = start_sleeper([&] {
      set_real_uid(0);
      log_in(plan.at(1));
    });
    record("denial", time_one_denial(caller.socket, call, partner));
    const pid_t bare_partner = start_sleeper([] {});
    require(is_granted(kBareSocket, std::to_string(bare_partner)), "no pidfd");
    record("bare", time_one_denial(kBareSocket, call, bare_partner));
  }
}

void time_checks_during(const Words& arguments) {
  start_bare_server(serve_echoes);
  const Login login = read_plan(std::cin).at(0);
  const std::string call = access_call(login);
  const pid_t caller = start_child([&] {
    log_in(login);
    const pid_t command = Command(arguments.at(0)).start();
    switch_to_user(login);
    // The daemon tidies up after it has replied, so the checks go on for a while.
    int status = -1;
    for (int afterwards = 0; afterwards < 1000; afterwards += status == -1 ? 0 : 1) {
      record("check", nanoseconds_of([&] { require(is_granted(login.socket, call), "denied"); }));
      usleep(kPauseBetweenChecks / 2);
      record("echo",
             nanoseconds_of([&] { require(reply_has(kBareSocket, call, call), "no echo"); }));
      usleep(kPauseBetweenChecks / 2);
      if (status == -1) waitpid(command, &status, WNOHANG);
    }
    require(status == 0, "the command failed");
  });
  await_success(caller);
}

void time_activations(const Words& arguments) {
  const Login login = read_plan(std::cin).at(0);
  const std::string& role = arguments.at(1);
  const auto call = [&](const std::string& method, const std::string& wanted) {
    require(reply_has(login.socket,
                      R"({"method":"io.rbacd.)" + method + R"(","parameters":{"roles":[")" + role +
                          "\"]}}",
                      '"' + wanted + R"(":[")" + role),
            "a wrong reply");
  };
  const auto run = [](const Command& command) { await_success(command.start()); };
  const Command activate("/usr/bin/rbac-activate " + role);
  const Command pamtester(arguments.at(2));
  // The pauses let the daemon finish with one step before the next is timed.
  const auto time = [](const char* series, const auto& step) {
    usleep(kTimeToSettle);
    record(series, nanoseconds_of(step));
  };
  log_in(login);
  for (int round = std::stoi(arguments.at(0)); round > 0; --round) {
    require(setresuid(login.uid, login.uid, 0) == 0, "setresuid");
    time("call", [&] { call("Activate", "active"); });
    call("Drop", "dropped");
    time("command", [&] { run(activate); });
    call("Drop", "dropped");
    require(setresuid(0, 0, 0) == 0, "setresuid");
    time("pamtester", [&] { run(pamtester); });
  }
}

void time_commands(const Words& arguments) {
  for (const Login& login : read_plan(std::cin)) {
    log_in(login);
    switch_to_user(login);
  }
  for (int round = std::stoi(arguments.at(0)); round > 0; --round) {
    for (size_t i = 1; i < arguments.size(); i += 2) {
      const Command command(arguments.at(i + 1));
      record(arguments[i], nanoseconds_of([&] { await_success(command.start()); }));
    }
  }
}

}  // namespace rbac::bench
