add_library(rbac_os STATIC fd.cpp process.cpp sudo_conf.cpp)
target_link_libraries(rbac_os PUBLIC rbac_base)

add_library(rbac_wipe OBJECT wipe.cpp)
