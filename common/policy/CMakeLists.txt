add_library(rbac_policy STATIC policy.cpp)
target_link_libraries(rbac_policy PUBLIC rbac_base)
