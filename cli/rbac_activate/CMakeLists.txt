# What turns a partner's output into lines of text. The tests and the fuzzer use it too.
add_library(rbac_output_view STATIC output_filter.cpp output_view.cpp)
target_link_libraries(rbac_output_view PUBLIC rbac_base PRIVATE PkgConfig::vterm)

add_executable(rbac-activate
  activate.cpp attend.cpp attended_terminal.cpp command_feed.cpp command_panel.cpp interrupts.cpp
  job_control.cpp main.cpp multiplexer.cpp prompt.cpp question_box.cpp)
target_link_libraries(rbac-activate PRIVATE rbac_cli rbac_output_view rbac_terms rbac_wipe)
set_target_properties(rbac-activate PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
install(TARGETS rbac-activate)
