#pragma once

namespace rbac::daemon {

// The worker converses with the client on this descriptor.
inline constexpr int kClientDescriptor = 3;

// The worker's exit code. None is 0, so that a PAM module which calls exit(0) passes no one.
enum class Verdict {
  kPassed = 100,
  kWrongCredentials,
  kAccountRefused,
  kPasswordExpired,
  kPromptNeeded,
  kAbandoned,  // the client left a prompt unanswered, so it expects no reply
  kFailed,
};

}  // namespace rbac::daemon
