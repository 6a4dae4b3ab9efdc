// cheap_login USER: a real PAM login through the service cheap-login, with a relay instead of a
// shell. cheap_login: only the relay, for sshd to run.
//
// The relay prints "ready PID". It then sends each line of its input to rbacd, as the user, and
// prints the reply, or "unreachable" if nothing was sent, or "lost" if no reply came. Each
// line has a connection of its own, except the answer to a prompt. A line that begins with "sudo "
// is started as a command instead, and the relay prints its pid.

#include <fcntl.h>
#include <grp.h>
#include <pwd.h>
#include <security/pam_appl.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <utility>

namespace {

using Line = std::array<char, 65536>;

const char* ask_daemon(int socket, const char* call, Line& reply) {
  const sockaddr_un address{AF_UNIX, "/run/rbacd/rbacd.sock"};
  if (connect(socket, reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0 &&
      errno != EISCONN) {
    return "unreachable";
  }
  if (send(socket, call, std::strlen(call) + 1, MSG_NOSIGNAL) < 0) return "lost";
  for (size_t size = 0; size == 0 || reply[size - 1] != '\0';) {
    const ssize_t count = read(socket, &reply[size], reply.size() - size);
    if (count <= 0) return "lost";
    size += static_cast<size_t>(count);
  }
  return reply.data();
}

// It is never reaped here, so that the caller can still open the pid.
pid_t start_command(const char* line) {
  const pid_t child = fork();
  if (child != 0) return child;
  const int nothing = open("/dev/null", O_RDWR | O_CLOEXEC);
  for (const int standard : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) dup2(nothing, standard);
  execl("/bin/sh", "sh", "-c", "exec $0", line, nullptr);
  _exit(1);
}

int relay() {
  std::printf("ready %d\n", getpid());
  static Line call;
  static Line reply;
  int connection = -1;
  while (std::fgets(call.data(), static_cast<int>(call.size()), stdin) != nullptr) {
    if (std::strncmp(call.data(), "sudo ", std::strlen("sudo ")) == 0) {
      std::printf("%d\n", start_command(call.data()));
      continue;
    }
    if (connection < 0) connection = socket(AF_UNIX, SOCK_STREAM, 0);
    const char* said = ask_daemon(connection, call.data(), reply);
    std::puts(said);
    if (std::strstr(said, R"("prompt":)") == nullptr) close(std::exchange(connection, -1));
  }
  return 0;
}

int show(int count, const pam_message** messages, pam_response** responses, void* /*data*/) {
  for (int i = 0; i < count; ++i) std::puts(messages[i]->msg);
  *responses = static_cast<pam_response*>(calloc(count, sizeof(pam_response)));
  return PAM_SUCCESS;
}

int log_in(const char* user) {
  const pam_conv conversation{show, nullptr};
  pam_handle_t* pam = nullptr;
  if (pam_start("cheap-login", user, &conversation, &pam) != PAM_SUCCESS) return 1;
  const bool opened = pam_open_session(pam, 0) == PAM_SUCCESS;
  if (opened) {
    const pid_t shell = fork();
    if (shell == 0) {
      const passwd* account = getpwnam(user);
      const bool became = account != nullptr && setgroups(0, nullptr) == 0 &&
                          setgid(account->pw_gid) == 0 && setuid(account->pw_uid) == 0;
      _exit(became ? relay() : 1);
    }
    waitpid(shell, nullptr, 0);
  }
  const bool closed = opened && pam_close_session(pam, 0) == PAM_SUCCESS;
  pam_end(pam, PAM_SUCCESS);
  return closed ? 0 : 1;
}

}  // namespace

int main(int argc, char** argv) {
  std::setvbuf(stdout, nullptr, _IOLBF, 0);
  return argc == 2 ? log_in(argv[1]) : relay();
}
