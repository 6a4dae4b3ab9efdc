add_executable(rbacctl
  access.cpp
  check.cpp
  check_words.cpp
  main.cpp
  status.cpp
  simulate.cpp
  simulate_expect.cpp
  simulate_script.cpp
  against.cpp
  graph.cpp
  review.cpp
  show.cpp
  show_sheet.cpp
  warnings.cpp
  warnings_names.cpp
  warnings_people.cpp
  warnings_search.cpp
)
target_link_libraries(rbacctl PRIVATE
  fmt::fmt
  nlohmann_json::nlohmann_json
  rbac_cli
  rbac_cmdline
  rbac_engine
  rbac_loader
  rbac_os
  rbac_population
  rbac_solver
)
set_target_properties(rbacctl PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
install(TARGETS rbacctl)
