// rbacd-auth: runs the PAM service rbac-activate once, as root, for the daemon. It borrows the
// client's socket for the conversation, so passwords never pass through the daemon.

#include <fcntl.h>
#include <seccomp.h>
#include <security/pam_appl.h>
#include <security/pam_modutil.h>
#include <sys/prctl.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <optional>
#include <thread>

#include "common/io/os/sssd_conf.h"
#include "common/io/os/wipe.h"
#include "common/io/protocol/message.h"
#include "common/io/protocol/names.h"
#include "common/io/protocol/stream.h"
#include "daemon/auth/auth_result.h"

namespace rbac::daemon {
namespace {

constexpr std::chrono::minutes kPromptTimeout{2};

struct Conversation {
  Stream client{Fd(kClientDescriptor), kMaxCallBytes};
  bool may_prompt = true;
  bool has_answered = false;
  bool abandoned = false;
};

[[noreturn]] void exit_with(AuthResult result) {
  wipe_stack();
  _exit(static_cast<int>(result));
}

const char* style_name(int style) {
  switch (style) {
    case PAM_PROMPT_ECHO_OFF:
      return "secret";
    case PAM_PROMPT_ECHO_ON:
      return "visible";
    case PAM_ERROR_MSG:
      return "error";
    default:
      return "info";
  }
}

bool is_question(int style) {
  return style == PAM_PROMPT_ECHO_OFF || style == PAM_PROMPT_ECHO_ON;
}

std::optional<std::string> exchange(Stream& client, const pam_message& message) try {
  const Deadline deadline = within(kPromptTimeout);
  const Json prompt{{"style", style_name(message.msg_style)},
                    {"text", message.msg != nullptr ? message.msg : ""}};
  if (!client.send(encode(Reply{{{"prompt", prompt}}}), deadline)) return std::nullopt;
  const auto text = client.receive(deadline);
  const auto call = text ? decode_call(*text) : Error{};
  if (!call || call->method != method::kAnswer || call->oneway) return std::nullopt;
  std::string answer;
  if (const Json bytes = call->parameters.value("bytes", Json()); !bytes.is_null()) {
    const auto values = bytes.get<std::vector<char>>();
    answer.assign(values.begin(), values.end());
  } else if (const Json typed = call->parameters.value("text", Json()); !typed.is_null()) {
    answer = typed.get<std::string>();
  }
  // PAM would check only the text before a NUL.
  if (answer.find('\0') != std::string::npos) return std::nullopt;
  return answer;
} catch (const Json::exception&) {
  return std::nullopt;
}

std::optional<std::string> forward_message(Conversation& conversation, const pam_message& message) {
  const bool question = is_question(message.msg_style);
  if (question && !conversation.may_prompt) exit_with(AuthResult::kPromptNeeded);
  auto answer = conversation.abandoned ? std::nullopt : exchange(conversation.client, message);
  wipe_stack();
  conversation.abandoned = !answer;
  // Giving up before any answer is no failed guess. After one, the stack must run to its end, or
  // hanging up would dodge the tally and the failure delay.
  if (question && !answer && !conversation.has_answered) exit_with(AuthResult::kAbandoned);
  conversation.has_answered |= question;
  return question ? answer : "";
}

int converse(int count, const pam_message** messages, pam_response** responses, void* data) {
  std::vector<std::string> answers;
  for (int i = 0; i < count; ++i) {
    auto answer = forward_message(*static_cast<Conversation*>(data), *messages[i]);
    if (!answer) return PAM_CONV_ERR;
    answers.push_back(std::move(*answer));
  }
  if (answers.empty()) return PAM_CONV_ERR;
  *responses = static_cast<pam_response*>(calloc(answers.size(), sizeof(pam_response)));
  if (*responses == nullptr) return PAM_BUF_ERR;
  for (int i = 0; i < count; ++i) {
    if (is_question(messages[i]->msg_style)) (*responses)[i].resp = strdup(answers[i].c_str());
  }
  return PAM_SUCCESS;
}

// pam_faillock's account line takes any run for a successful login, and empties the tally of
// failures with ftruncate. A user could then guess passwords without end, between activations
// that ask for none. This works wherever the tally is kept.
bool forbid_truncation() {
  const std::unique_ptr<void, void (*)(void*)> filter(seccomp_init(SCMP_ACT_ALLOW),
                                                      seccomp_release);
  // A helper built for another architecture would otherwise be killed.
  return filter && seccomp_attr_set(filter.get(), SCMP_FLTATR_ACT_BADARCH, SCMP_ACT_ALLOW) == 0 &&
         seccomp_rule_add(filter.get(), SCMP_ACT_ERRNO(EPERM), SCMP_SYS(ftruncate), 0) == 0 &&
         seccomp_rule_add(filter.get(), SCMP_ACT_ERRNO(EPERM), SCMP_SYS(ftruncate64), 0) == 0 &&
         seccomp_load(filter.get()) == 0;
}

AuthResult run_stack(pam_handle_t* pam, const char* user, bool authenticate,
                     const Conversation& conversation) {
  if (authenticate && pam_authenticate(pam, 0) != PAM_SUCCESS) return AuthResult::kWrongCredentials;
  wipe_stack();
  if (!conversation.has_answered && !forbid_truncation()) return AuthResult::kFailed;
  const int account = pam_acct_mgmt(pam, 0);
  if (account == PAM_NEW_AUTHTOK_REQD) return AuthResult::kPasswordExpired;
  if (account == PAM_PERM_DENIED) {
    const bool is_local = pam_modutil_check_user_in_passwd(pam, user, nullptr) == PAM_SUCCESS;
    return is_local || domain_denying_activation().empty() ? AuthResult::kAccessDenied
                                                           : AuthResult::kServiceNotMapped;
  }
  return account == PAM_SUCCESS ? AuthResult::kPassed : AuthResult::kAccountRefused;
}

// The client's socket is the daemon's again from here on.
void tell_passed(Conversation& conversation) {
  conversation.client = {Fd(), kMaxCallBytes};
  conversation.abandoned = true;
  std::ignore = write_all(kPassedDescriptor, "y");
  // The daemon often wakes on this core, and would wait while the modules are unloaded.
  std::this_thread::sleep_for(std::chrono::milliseconds(1));
}

AuthResult run_service(const char* user, const char* tty, const char* remote_host,
                       std::string_view mode) {
  Conversation conversation{.may_prompt = mode.find('p') != std::string::npos};
  const pam_conv callbacks{converse, &conversation};
  pam_handle_t* pam = nullptr;
  if (pam_start("rbac-activate", user, &callbacks, &pam) != PAM_SUCCESS) return AuthResult::kFailed;
  pam_set_item(pam, PAM_RUSER, user);
  if (*tty != '\0') pam_set_item(pam, PAM_TTY, tty);
  if (*remote_host != '\0') pam_set_item(pam, PAM_RHOST, remote_host);

  AuthResult result = run_stack(pam, user, mode.find('a') != std::string::npos, conversation);
  // A PAM module may change the user name. Then it is not this user who has passed.
  const void* final_user = nullptr;
  pam_get_item(pam, PAM_USER, &final_user);
  if (final_user == nullptr || std::strcmp(static_cast<const char*>(final_user), user) != 0) {
    result = AuthResult::kAccountRefused;
  }
  const bool tells = result == AuthResult::kPassed && !conversation.abandoned &&
                     mode.find('t') != std::string::npos;
  if (tells) tell_passed(conversation);
  pam_end(pam, result == AuthResult::kPassed ? PAM_SUCCESS : PAM_AUTH_ERR);
  return conversation.abandoned && !tells ? AuthResult::kAbandoned : result;
}

}  // namespace
}  // namespace rbac::daemon

// Arguments: user, tty, remote host, and a mode of `a` (authenticate), `p` (may prompt) and `t`
// (tell on kPassedDescriptor, which an older daemon does not give).
int main(int argc, char** argv) {
  using namespace rbac::daemon;
  if (argc != 5 || getuid() != 0 || fcntl(kClientDescriptor, F_SETFD, FD_CLOEXEC) != 0) {
    std::fputs("rbacd-auth is for rbacd to run; to activate a role, use rbac-activate\n", stderr);
    return 2;
  }
  fcntl(kPassedDescriptor, F_SETFD, FD_CLOEXEC);
  prctl(PR_SET_DUMPABLE, 0);
  exit_with(run_service(argv[1], argv[2], argv[3], argv[4]));
}
