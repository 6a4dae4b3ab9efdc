add_executable(rbac-activate
  activate.cpp attend.cpp attended_terminal.cpp interrupts.cpp job_control.cpp main.cpp
  multiplexer.cpp prompt.cpp)
target_link_libraries(rbac-activate PRIVATE rbac_cli rbac_terms rbac_wipe)
set_target_properties(rbac-activate PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
install(TARGETS rbac-activate)
