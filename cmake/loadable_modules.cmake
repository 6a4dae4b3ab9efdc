# The libraries that the PAM module and the sudo plugin may use. A sanitized build compiles
# them a second time, without ASan.
function(rbac_add_module_libraries)
  set(libraries rbac_pam_arguments rbac_protocol rbac_os rbac_base)
  if(NOT RBACD_SANITIZE)
    add_library(rbac_module_libraries INTERFACE)
    target_link_libraries(rbac_module_libraries INTERFACE ${libraries})
    return()
  endif()
  add_library(rbac_module_libraries STATIC)
  set_target_properties(rbac_module_libraries PROPERTIES RBACD_UNSANITIZED ON)
  target_link_libraries(rbac_module_libraries PUBLIC nlohmann_json::nlohmann_json)
  foreach(library IN LISTS libraries)
    get_target_property(folder ${library} SOURCE_DIR)
    get_target_property(sources ${library} SOURCES)
    list(TRANSFORM sources PREPEND ${folder}/)
    target_sources(rbac_module_libraries PRIVATE ${sources})
  endforeach()
endfunction()

# A shared object that other programs load and unload. It brings its own libstdc++, which costs
# far less to load than the shared one, and exports only what exports.map names.
function(rbac_loadable_module name destination)
  add_library(${name} MODULE ${ARGN} ${PROJECT_SOURCE_DIR}/common/io/os/module_unload.cpp)
  set(exports ${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
  set_target_properties(${name} PROPERTIES
    PREFIX ""
    LINK_DEPENDS ${exports}
    LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)
  target_link_libraries(${name} PRIVATE rbac_module_libraries)
  target_link_options(${name} PRIVATE
    -static-libstdc++ -static-libgcc -Wl,--version-script=${exports})
  install(TARGETS ${name} LIBRARY DESTINATION ${destination})
endfunction()
