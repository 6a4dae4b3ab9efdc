// The input's first line names a kind of text that an administrator writes, and the rest is that
// text.

#include "tests/fuzz/settings.h"
#include "tests/fuzz/targets.h"

namespace rbac::fuzz {

void fuzz_settings(std::string_view input) {
  using Check = std::pair<std::string_view, void (*)(const std::string&)>;
  for (const auto& [heading, check] :
       {Check{"assignments\n", check_assignments_file}, Check{"command\n", check_command_pattern},
        Check{"date\n", check_date}, Check{"group\n", check_group_file},
        Check{"pam\n", check_pam_service}, Check{"passwd\n", check_passwd_file},
        Check{"sssd\n", check_sssd_conf}, Check{"sudo.conf\n", check_sudo_conf_text},
        Check{"sudoers\n", check_sudoers_text}}) {
    if (input.starts_with(heading)) check(std::string(input.substr(heading.size())));
  }
}

}  // namespace rbac::fuzz
