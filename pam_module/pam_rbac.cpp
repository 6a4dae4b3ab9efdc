// This runs inside sshd, login, su and sudo: arguments, one call to the daemon, a PAM code.

#include <security/pam_appl.h>
#include <security/pam_ext.h>
#include <security/pam_modules.h>
#include <security/pam_modutil.h>
#include <sys/auxv.h>
#include <sys/stat.h>
#include <syslog.h>

#include "common/data/base/fixed_hints.h"
#include "common/data/base/text.h"
#include "common/data/pam_arguments/arguments.h"
#include "common/io/os/transient_units.h"
#include "common/io/protocol/client.h"
#include "pam_module/gate_scope.h"

namespace rbac::pam {
namespace {

using namespace std::chrono_literals;

// Together under a second, the most that a hung daemon may delay a plain login.
constexpr auto kOpenTimeout = 500ms;
constexpr auto kCloseTimeout = 250ms;

// Marks left on the PAM handle, which all lines of a stack share.
constexpr const char* kMarkUnreachable = "rbacd.unreachable";
constexpr const char* kMarkOpened = "rbacd.opened";

class Transaction {
 public:
  Transaction(pam_handle_t* handle, int flags) : handle_(handle), flags_(flags) {}

  Transaction without_silent_flag() const {
    return {handle_, flags_ & ~static_cast<int>(PAM_SILENT)};
  }

  pam_handle_t* handle() const { return handle_; }

  std::string item(int type) const {
    const void* value = nullptr;
    if (pam_get_item(handle_, type, &value) != PAM_SUCCESS || value == nullptr) return "";
    return static_cast<const char*>(value);
  }

  // The handle itself is the value: a pointer into this module would dangle once it is unloaded.
  void mark(const char* name, bool on) const {
    pam_set_data(handle_, name, on ? handle_ : nullptr, nullptr);
  }
  bool marked(const char* name) const {
    const void* value = nullptr;
    return pam_get_data(handle_, name, &value) == PAM_SUCCESS && value != nullptr;
  }

  void show(int style, const std::string& message) const {
    if ((flags_ & PAM_SILENT) != 0) return;
    for (const auto& line : split(message, '\n')) {
      pam_prompt(handle_, style, nullptr, "rbacd: %s", printable(line).c_str());
    }
  }

  void log(int priority, const std::string& message) const {
    pam_syslog(handle_, priority, "%s", printable(message).c_str());
  }

  int deny(int code, const std::string& message) const {
    log(LOG_NOTICE, message);
    show(PAM_ERROR_MSG, message);
    return code;
  }

 private:
  pam_handle_t* handle_;
  int flags_;
};

std::string cause_of_failure(const Result<Reply>& reply) {
  return reply ? reply->message() : reply.error().message;
}

// su, sudo, doas and pkexec are setuid; runuser is not, but sets PAM_RUSER. For run0 and
// systemd-run, it is systemd that calls PAM.
bool switches_user(const Transaction& pam) {
  const char* invocation = pam_getenv(pam.handle(), "INVOCATION_ID");
  if (pam.item(PAM_SERVICE) == kRun0Service ||
      (invocation != nullptr && is_transient_invocation(invocation)))
    return true;
  struct stat program {};
  return getauxval(AT_UID) != 0 || !pam.item(PAM_RUSER).empty() ||
         (stat("/proc/self/exe", &program) == 0 && (program.st_mode & S_ISUID) != 0);
}

// pam_systemd may just have taken su or sudo out of its command's cgroup.
int return_to_command(const Transaction& pam) {
  if (!pam.marked(kMarkUnreachable)) {
    const auto reply = call_daemon({method::kNoteCommand, {{"again", true}}}, within(kOpenTimeout));
    pam.mark(kMarkUnreachable, !reply);
  }
  return PAM_SUCCESS;
}

int open_session(const Transaction& pam, const Arguments& arguments) {
  const bool plain = arguments.activate.empty();
  // Not PAM_SESSION_ERR, after which sudo carries on.
  constexpr int kDenied = PAM_PERM_DENIED;
  if (switches_user(pam)) {
    if (plain) return return_to_command(pam);
    return pam.deny(kDenied,
                    "activate= works only for logins, not when switching user (su, sudo, run0)");
  }
  if (plain && (pam.marked(kMarkOpened) || pam.marked(kMarkUnreachable))) return PAM_SUCCESS;

  const Deadline deadline = within(plain ? kOpenTimeout : kGateTimeout);
  auto client = Client::connect(deadline);
  const auto reply = !client ? client.error()
                             : client->call({method::kOpenSession,
                                             {{"user", pam.item(PAM_USER)},
                                              {"service", pam.item(PAM_SERVICE)},
                                              {"tty", pam.item(PAM_TTY)},
                                              {"remote_host", pam.item(PAM_RHOST)},
                                              {"activate", arguments.activate}}},
                                            deadline);
  const bool was_unreachable = pam.marked(kMarkUnreachable);
  pam.mark(kMarkUnreachable, !reply);
  if (reply && reply->error.empty()) {
    if (was_unreachable) pam.show(PAM_TEXT_INFO, "the daemon has now registered this login");
    pam.mark(kMarkOpened, true);
    for (const auto& message : reply->parameters.at("messages")) pam.show(PAM_TEXT_INFO, message);
    return PAM_SUCCESS;
  }
  if (!plain) {
    return pam.deny(kDenied, "this service needs " + prose_list(arguments.activate) +
                                 " active: " + cause_of_failure(reply));
  }
  // A daemon that was sent the call may still act on it, or may have done so already.
  if (client && !reply) {
    pam.log(LOG_WARNING, "login continues, but is not registered yet: " + cause_of_failure(reply));
    pam.show(
        PAM_TEXT_INFO,
        std::string(
            "the daemon did not answer before the timeout, but may still register this login.\n"
            "To see whether it has, and your roles: ") +
            hint::kListRoles);
    return PAM_SUCCESS;
  }
  pam.log(LOG_WARNING, "login continues without roles: " + cause_of_failure(reply));
  pam.show(PAM_TEXT_INFO,
           "this login has no roles, because the daemon did not register it.\n"
           "To get some later, log in again or run: " +
               hint::open_session());
  return PAM_SUCCESS;
}

int close_session(const Transaction& pam, const Arguments& /*arguments*/) {
  // systemd closes a unit's session as its user, whose call would only be logged as a denial.
  if (switches_user(pam) || getuid() != 0) return PAM_SUCCESS;
  // The session also ends with this process, so a logout need not wait, and a failure loses
  // nothing.
  const bool hung = pam.marked(kMarkUnreachable);
  const auto reply = call_daemon({.method = method::kCloseSession, .oneway = true},
                                 within(hung ? 1ms : kCloseTimeout));
  pam.mark(kMarkUnreachable, hung || !reply);
  pam.mark(kMarkOpened, false);
  return PAM_SUCCESS;
}

// In su, PAM_USER is the target, and sudo changes its real uid as it goes. But sshd or cron runs as
// root on behalf of PAM_USER.
const passwd* caller_of(const Transaction& pam) {
  return switches_user(pam)
             ? pam_modutil_getpwuid(pam.handle(), static_cast<uid_t>(getauxval(AT_UID)))
             : pam_modutil_getpwnam(pam.handle(), pam.item(PAM_USER).c_str());
}

int check_account(const Transaction& pam, const Arguments& arguments) {
  if (!arguments.is_gate()) {
    const auto reply = call_daemon({method::kCheckActivation}, within(kGateTimeout));
    if (is_allowed(reply)) return PAM_SUCCESS;
    // The daemon tells the user of its own refusal, in its reply to rbac-activate.
    if (reply && reply->error.empty()) return PAM_PERM_DENIED;
    return pam.deny(PAM_PERM_DENIED, cause_of_failure(reply));
  }
  if (arguments.has_scope() && is_spared(pam.handle(), arguments, caller_of(pam)))
    return PAM_SUCCESS;
  // PAM_USER is the caller in sudo but the target in su, so the daemon goes by the process.
  const auto reply = call_daemon({method::kGate,
                                  {{"service", pam.item(PAM_SERVICE)},
                                   {"roles", arguments.require},
                                   {"permissions", arguments.permissions}}},
                                 within(kGateTimeout));
  if (is_allowed(reply)) return PAM_SUCCESS;
  // sudo always passes PAM_SILENT, and would then say only that a password is required.
  return pam.without_silent_flag().deny(PAM_PERM_DENIED, cause_of_failure(reply));
}

int dispatch(int (*step)(const Transaction&, const Arguments&), Phase phase, pam_handle_t* handle,
             int flags, int argc, const char** argv) noexcept {
  try {
    const Transaction pam(handle, flags);
    const auto arguments = parse_arguments(phase, {argv, static_cast<size_t>(argc)});
    if (arguments) return step(pam, *arguments);
    pam.log(LOG_ERR, arguments.error().message);
    return PAM_SERVICE_ERR;
  } catch (...) {
    return phase == Phase::kSession && argc == 0 ? PAM_SUCCESS : PAM_SYSTEM_ERR;
  }
}

}  // namespace
}  // namespace rbac::pam

using namespace rbac::pam;

extern "C" {

[[gnu::visibility("default")]] int pam_sm_open_session(pam_handle_t* pamh, int flags, int argc,
                                                       const char** argv) {
  return dispatch(open_session, Phase::kSession, pamh, flags, argc, argv);
}

[[gnu::visibility("default")]] int pam_sm_close_session(pam_handle_t* pamh, int flags, int argc,
                                                        const char** argv) {
  return dispatch(close_session, Phase::kSession, pamh, flags, argc, argv);
}

[[gnu::visibility("default")]] int pam_sm_acct_mgmt(pam_handle_t* pamh, int flags, int argc,
                                                    const char** argv) {
  return dispatch(check_account, Phase::kAccount, pamh, flags, argc, argv);
}
}
