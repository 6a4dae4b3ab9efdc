#pragma once

#include <string>

#include "cli/rbac_activate/interrupts.h"

namespace rbac::activate {

struct Question {
  std::string text;
  bool secret = true;
  bool on_standard_input = false;  // otherwise on the terminal
};

// Fills in sudo's escapes: %u, %U and %p for the user, %h and %H for the host, and %%.
std::string expand_prompt(const std::string& pattern);

// On a terminal, it prompts again whenever the job is resumed.
Result<std::string> ask_user(const Question& question, const Interrupts& interrupts);

}  // namespace rbac::activate
