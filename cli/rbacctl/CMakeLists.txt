# What needs no daemon.
add_library(rbac_offline STATIC
  against.cpp
  check.cpp
  check_words.cpp
  graph.cpp
  review.cpp
  show.cpp
  show_sheet.cpp
  simulate.cpp
  simulate_expect.cpp
  simulate_script.cpp
  simulation.cpp
  warnings.cpp
  warnings_names.cpp
  warnings_people.cpp
  warnings_search.cpp
)
target_link_libraries(rbac_offline PUBLIC
  rbac_fmt rbac_cli rbac_loader rbac_population rbac_solver rbac_terms)

add_library(rbac_import STATIC
  import/cvtsudoers.cpp
  import/import.cpp
  import/lists.cpp
  import/people.cpp
  import/plan.cpp
  import/sudoers_text.cpp
)
target_link_libraries(rbac_import PRIVATE rbac_fmt rbac_cli rbac_loader rbac_solver)

add_executable(rbacctl
  access.cpp
  administer.cpp
  doctor/doctor.cpp
  doctor/pam.cpp
  doctor/pam_stack.cpp
  doctor/sudoers.cpp
  main.cpp
  polkit.cpp
  status.cpp
  watch.cpp
  whereabouts.cpp
  why.cpp
)
target_compile_definitions(rbacctl PRIVATE
  RBACD_PAM_MODULE_DIR="${RBACD_PAM_MODULE_DIR}"
  RBACD_SUDO_PLUGIN_DIR="${RBACD_SUDO_PLUGIN_DIR}"
  RBACD_POLKIT_RULES_DIR="${RBACD_POLKIT_RULES_DIR}")
target_link_libraries(rbacctl PRIVATE rbac_import rbac_offline rbac_pam_arguments)
set_target_properties(rbacctl PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
install(TARGETS rbacctl)
