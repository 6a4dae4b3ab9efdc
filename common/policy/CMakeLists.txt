add_library(rbac_policy STATIC hierarchy.cpp hours.cpp member_index.cpp pattern.cpp policy.cpp)
target_link_libraries(rbac_policy PUBLIC rbac_base)
