#pragma once

#include <string>

#include "cli/rbac_activate/interrupts.h"

namespace rbac::activate {

struct Question {
  std::string text;
  bool secret = true;
  bool on_standard_input = false;  // otherwise on the terminal
};

Result<std::string> put_question(const Question& question, const Interrupts& interrupts);

}  // namespace rbac::activate
