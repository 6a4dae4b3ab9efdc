add_library(rbac_assignment STATIC holders.cpp items.cpp mend.cpp teams.cpp verdict.cpp)
target_link_libraries(rbac_assignment PUBLIC rbac_engine)
