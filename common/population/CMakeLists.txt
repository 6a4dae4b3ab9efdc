add_library(rbac_population STATIC population.cpp)
target_link_libraries(rbac_population PUBLIC rbac_policy PRIVATE rbac_os)
