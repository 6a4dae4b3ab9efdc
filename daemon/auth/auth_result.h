#pragma once

namespace rbac::daemon {

// The worker converses with the client on this descriptor.
inline constexpr int kClientDescriptor = 3;
// A pipe. A byte on it says that the stack has passed, before the worker has tidied up and exited.
inline constexpr int kPassedDescriptor = 4;

// The worker's exit code. None is 0, so a PAM module that calls exit(0) cannot count as success.
enum class AuthResult {
  kPassed = 100,
  kWrongCredentials,
  kAccountRefused,
  kPasswordExpired,
  kPromptNeeded,
  kAbandoned,  // the client left a prompt unanswered, so it expects no reply
  kFailed,
  kAccessDenied,  // by a rule such as pam_access has, which is no fault of the account
  kServiceNotMapped,
};

}  // namespace rbac::daemon
