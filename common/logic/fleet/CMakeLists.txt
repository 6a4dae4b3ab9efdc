add_library(rbac_fleet STATIC update.cpp fingerprint.cpp keys.cpp roster.cpp stored_roster.cpp view.cpp)
target_link_libraries(rbac_fleet PUBLIC rbac_terms PRIVATE rbac_fmt nlohmann_json::nlohmann_json)
