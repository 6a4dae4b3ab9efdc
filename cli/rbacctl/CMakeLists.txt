add_executable(rbacctl
  access.cpp
  check.cpp
  check_words.cpp
  main.cpp
  status.cpp
  simulate.cpp
  simulate_script.cpp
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
