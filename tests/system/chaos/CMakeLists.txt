add_executable(cheap_login cheap_login.cpp)
target_link_libraries(cheap_login PRIVATE pam)
set_target_properties(cheap_login PROPERTIES
  RBACD_UNSANITIZED ON # it stands in for login
  RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
