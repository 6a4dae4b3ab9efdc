add_library(rbac_nss STATIC local_files.cpp module.cpp name_service.cpp)
target_link_libraries(rbac_nss PUBLIC rbac_os ${CMAKE_DL_LIBS})
