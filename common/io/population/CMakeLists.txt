add_library(rbac_population STATIC member_lookup.cpp policy_members.cpp population.cpp)
target_link_libraries(rbac_population PUBLIC rbac_policy rbac_nss)
