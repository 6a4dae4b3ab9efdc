add_library(rbac_solver STATIC cbc.cpp child.cpp static_constraint.cpp static_judge.cpp)
target_link_libraries(rbac_solver PUBLIC rbac_assignment rbac_population)
