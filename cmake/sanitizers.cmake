# ASan and UBSan, for RBACD_SANITIZE and RBACD_FUZZ.
#
# ASan must be in a process from its start, so nothing that sshd or sudo loads can have it: modules
# are left out, as is any target with the property RBACD_UNSANITIZED.
add_library(rbac_sanitizer_defaults OBJECT EXCLUDE_FROM_ALL cmake/sanitizer_defaults.cpp)

if(NOT RBACD_SANITIZE AND NOT RBACD_FUZZ)
  return()
endif()

set(is_module $<STREQUAL:$<TARGET_PROPERTY:TYPE>,MODULE_LIBRARY>)
set(opted_out $<BOOL:$<TARGET_PROPERTY:RBACD_UNSANITIZED>>)
set(is_sanitized $<NOT:$<OR:${is_module},${opted_out}>>)

set(sanitize -fsanitize=address,undefined -fno-sanitize-recover=all)
if(RBACD_FUZZ)
  list(APPEND sanitize -fsanitize=fuzzer-no-link)
endif()
# Fortified calls would bypass ASan.
set(compile_flags ${sanitize} -g1 -fno-omit-frame-pointer -UNDEBUG "SHELL:-U _FORTIFY_SOURCE")
set(link_flags ${sanitize})
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  # -Og and checks as calls are quickest to compile. Flow warnings are false in instrumented code.
  list(APPEND compile_flags -Og --param=asan-instrumentation-with-call-threshold=0
    -Wno-maybe-uninitialized -Wno-array-bounds -Wno-stringop-overflow)
  # As two shared libraries, UBSan ignores log_path.
  list(APPEND link_flags -static-libasan -static-libubsan)
else()
  list(APPEND compile_flags -O1)
endif()
add_compile_options("$<${is_sanitized}:${compile_flags}>")
add_link_options("$<${is_sanitized}:${link_flags}>")

link_libraries(rbac_sanitizer_defaults)
