add_executable(cheap_login cheap_login.cpp)
target_link_libraries(cheap_login PRIVATE pam)
set_target_properties(cheap_login PROPERTIES
  RBACD_UNSANITIZED ON # it stands in for login
  RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})

add_library(movable_clocks MODULE movable_clocks.cpp)
target_link_libraries(movable_clocks PRIVATE ${CMAKE_DL_LIBS})
set_target_properties(movable_clocks PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
