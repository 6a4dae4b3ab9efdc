add_library(rbac_os STATIC fd.cpp process.cpp)
target_link_libraries(rbac_os PUBLIC rbac_base)

add_library(rbac_nss STATIC nss.cpp nss_files.cpp nss_module.cpp)
target_link_libraries(rbac_nss PUBLIC rbac_os ${CMAKE_DL_LIBS})

add_library(rbac_wipe OBJECT wipe.cpp)
