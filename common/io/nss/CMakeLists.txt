add_library(rbac_nss STATIC file_stamp.cpp local_files.cpp module.cpp name_service.cpp)
target_link_libraries(rbac_nss PUBLIC rbac_os ${CMAKE_DL_LIBS})
