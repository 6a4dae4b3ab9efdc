# Every build has these, so that the tests run what is shipped. tests/cli/test_hardening.py looks
# for them in the built files.
include(CheckCXXCompilerFlag)
include(CheckPIESupported)

check_pie_supported()

add_compile_options(-fstack-protector-strong -fstack-clash-protection)
add_compile_definitions(_GLIBCXX_ASSERTIONS)
add_link_options(-Wl,-z,relro -Wl,-z,now -Wl,-z,noexecstack)

check_cxx_compiler_flag(-fcf-protection RBACD_HAS_CF_PROTECTION)
check_cxx_compiler_flag(-mbranch-protection=standard RBACD_HAS_BRANCH_PROTECTION)
if(RBACD_HAS_CF_PROTECTION)
  add_compile_options(-fcf-protection)
elseif(RBACD_HAS_BRANCH_PROTECTION)
  add_compile_options(-mbranch-protection=standard)
endif()

# A packager's own _FORTIFY_SOURCE is kept. Fortifying needs the optimizer.
string(TOUPPER "${CMAKE_BUILD_TYPE}" build_type)
set(given_flags "${CMAKE_CXX_FLAGS} ${CMAKE_CXX_FLAGS_${build_type}}")
if(given_flags MATCHES "-O[1-3s]" AND NOT given_flags MATCHES "_FORTIFY_SOURCE")
  add_compile_options(-U_FORTIFY_SOURCE -D_FORTIFY_SOURCE=2)
endif()
