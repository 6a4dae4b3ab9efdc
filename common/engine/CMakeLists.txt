add_library(rbac_engine STATIC
  board.cpp
  engine.cpp
  explain.cpp
  judge.cpp
  ledger.cpp
  login.cpp
  partition.cpp
  reasons.cpp
  remedies.cpp
  rule.cpp
  search.cpp
  settle.cpp
  snapshot.cpp
)
target_link_libraries(rbac_engine PUBLIC rbac_policy)
