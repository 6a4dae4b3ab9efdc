add_library(rbac_model STATIC model.cpp)

rbac_test(model_test
  SOURCES consent_test.cpp examples_test.cpp fleet_test.cpp promises_test.cpp scale_test.cpp
  LIBRARIES rbac_fleet rbac_model)

rbac_test(static_test
  SOURCES static_model.cpp static_test.cpp
  LIBRARIES rbac_model rbac_population rbac_solver)

add_executable(check_history
  check_history.cpp history.cpp history_commands.cpp history_consent.cpp history_deadlines.cpp
  history_members.cpp history_policy.cpp)
target_link_libraries(check_history PRIVATE rbac_model rbac_policy nlohmann_json::nlohmann_json)
set_target_properties(check_history PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
