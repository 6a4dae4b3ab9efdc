#pragma once

// The parts of the target `settings`.

#include <string>

namespace rbac::fuzz {

void check_passwd_file(const std::string& text);
void check_group_file(const std::string& text);

void check_assignments_file(const std::string& text);
void check_command_pattern(const std::string& text);
void check_date(const std::string& text);

void check_pam_service(const std::string& text);
void check_sssd_conf(const std::string& text);
void check_sudo_conf_text(const std::string& text);
void check_sudoers_text(const std::string& text);

}  // namespace rbac::fuzz
