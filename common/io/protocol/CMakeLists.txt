add_library(rbac_protocol STATIC client.cpp message.cpp stream.cpp)
target_link_libraries(rbac_protocol PUBLIC nlohmann_json::nlohmann_json rbac_os)
