add_library(rbac_os STATIC fd.cpp nss.cpp)
target_link_libraries(rbac_os PUBLIC rbac_base)
