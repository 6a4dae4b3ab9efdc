// All targets are one program, so that they are compiled once. RBACD_FUZZ_TARGET picks one.

#include <cstdint>
#include <cstdio>
#include <cstdlib>

#include "tests/fuzz/targets.h"

namespace {

using Target = void (*)(std::string_view);

Target chosen_target() {
  const char* variable = std::getenv("RBACD_FUZZ_TARGET");
  const std::string_view name = variable != nullptr ? variable : "";
  if (name == "fleet") return rbac::fuzz::fuzz_fleet;
  if (name == "output") return rbac::fuzz::fuzz_output;
  if (name == "policy") return rbac::fuzz::fuzz_policy;
  if (name == "protocol") return rbac::fuzz::fuzz_protocol;
  if (name == "report") return rbac::fuzz::fuzz_report;
  if (name == "script") return rbac::fuzz::fuzz_script;
  if (name == "settings") return rbac::fuzz::fuzz_settings;
  if (name == "state") return rbac::fuzz::fuzz_state;
  std::fputs("set RBACD_FUZZ_TARGET to one of the targets of scripts/fuzz\n", stderr);
  std::_Exit(2);
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  static const Target target = chosen_target();
  target({reinterpret_cast<const char*>(data), size});
  return 0;
}
