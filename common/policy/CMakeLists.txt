add_library(rbac_policy STATIC hierarchy.cpp member_index.cpp policy.cpp)
target_link_libraries(rbac_policy PUBLIC rbac_base)
