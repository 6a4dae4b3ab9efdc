# A shared object that other programs load and unload. It brings its own libstdc++, which costs
# far less to load than the shared one, and exports only what exports.map names.
function(rbac_guest_module name destination)
  add_library(${name} MODULE ${ARGN} ${PROJECT_SOURCE_DIR}/common/os/guest_unload.cpp)
  set(exports ${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
  set_target_properties(${name} PROPERTIES
    PREFIX ""
    LINK_DEPENDS ${exports}
    LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)
  target_link_libraries(${name} PRIVATE rbac_protocol)
  target_link_options(${name} PRIVATE
    -static-libstdc++ -static-libgcc -Wl,--version-script=${exports})
  install(TARGETS ${name} LIBRARY DESTINATION ${destination})
endfunction()
