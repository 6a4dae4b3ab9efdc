// A second factor: says something, then asks for a code that is shown as it is typed.

#include <security/pam_ext.h>
#include <security/pam_modules.h>

#include <cstdlib>
#include <cstring>

extern "C" {

// Its one argument is the right code.
[[gnu::visibility("default")]] int pam_sm_authenticate(pam_handle_t* pamh, int /*flags*/, int argc,
                                                       const char** argv) {
  if (argc != 1) return PAM_SERVICE_ERR;
  pam_info(pamh, "Look at your token.");
  char* code = nullptr;
  const int asked = pam_prompt(pamh, PAM_PROMPT_ECHO_ON, &code, "Token code: ");
  const bool right = asked == PAM_SUCCESS && code != nullptr && std::strcmp(code, argv[0]) == 0;
  std::free(code);
  return right ? PAM_SUCCESS : PAM_AUTH_ERR;
}

[[gnu::visibility("default")]] int pam_sm_setcred(pam_handle_t* /*pamh*/, int /*flags*/,
                                                  int /*argc*/, const char** /*argv*/) {
  return PAM_SUCCESS;
}
}
