# Outside a fuzzing build, this is here for clang-tidy alone.
add_executable(rbac_fuzz EXCLUDE_FROM_ALL
  fake_files.cpp fleet_fuzz.cpp main.cpp output_fuzz.cpp policy_fuzz.cpp protocol_fuzz.cpp
  report_fuzz.cpp script_fuzz.cpp settings_accounts.cpp settings_fuzz.cpp settings_policy.cpp
  settings_programs.cpp state_fuzz.cpp support.cpp time_fuzz.cpp)
target_compile_definitions(rbac_fuzz PRIVATE RBACD_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
target_link_libraries(rbac_fuzz PRIVATE
  rbac_fleet rbac_fmt rbac_loader rbac_model rbac_output_view rbac_protocol rbac_terms)

if(RBACD_FUZZ)
  # These few files spare us compiling the daemon and rbacctl again. The linker drops the
  # functions that need the rest.
  set(borrowed
    cli/rbacctl/assign/assignments_file.cpp cli/rbacctl/doctor/pam_stack.cpp
    cli/rbacctl/import/sudoers_text.cpp cli/rbacctl/setup/marked_block.cpp
    common/io/nss/local_files.cpp common/io/os/sssd_conf.cpp
    cli/rbacctl/report/entry.cpp cli/rbacctl/report/entry_parser.cpp cli/rbacctl/report/json_fields.cpp
    cli/rbacctl/simulate/expectations.cpp cli/rbacctl/simulate/script.cpp cli/rbacctl/simulate/simulation.cpp
    daemon/state/command_record.cpp daemon/state/file_format.cpp daemon/state/records.cpp)
  list(TRANSFORM borrowed PREPEND ${PROJECT_SOURCE_DIR}/)
  target_sources(rbac_fuzz PRIVATE ${borrowed})
  # So the borrowed files read from fake_files.cpp, and nothing clashes with the libraries' own.
  foreach(function read_file read_sources stamp_of domain_denying_activation)
    target_compile_definitions(rbac_fuzz PRIVATE ${function}=fuzzed_${function})
  endforeach()
  target_link_options(rbac_fuzz PRIVATE -fsanitize=fuzzer -Wl,-z,start-stop-gc)
  set_target_properties(rbac_fuzz PROPERTIES UNITY_BUILD_BATCH_SIZE 0)
endif()
