add_library(rbac_assignment STATIC assignees.cpp items.cpp fixes.cpp teams.cpp verdict.cpp)
target_link_libraries(rbac_assignment PUBLIC rbac_engine)
