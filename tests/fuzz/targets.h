#pragma once

#include <string_view>

namespace rbac::fuzz {

// Each aborts if a promise is broken. Its file says how it reads the input.
void fuzz_fleet(std::string_view input);
void fuzz_output(std::string_view input);
void fuzz_policy(std::string_view input);
void fuzz_protocol(std::string_view input);
void fuzz_report(std::string_view input);
void fuzz_script(std::string_view input);
void fuzz_settings(std::string_view input);
void fuzz_state(std::string_view input);

// False if the input does not claim to be a time specification or a pattern.
bool fuzz_specification(std::string_view input);

}  // namespace rbac::fuzz
