add_library(rbac_cmdline STATIC colour.cpp command_line.cpp)
target_compile_definitions(rbac_cmdline PRIVATE RBACD_VERSION="${PROJECT_VERSION}")
target_link_libraries(rbac_cmdline PUBLIC rbac_base rbac_runtime)
