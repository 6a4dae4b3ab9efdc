// check_history <HISTORY.jsonl: exits 0 if the naive model allows it, 1 if not, 2 if malformed.

#include <iostream>

#include "tests/model/history.h"

int main() {
  size_t number = 0;
  try {
    std::ios::sync_with_stdio(false);
    rbac::model::History history;
    for (std::string line; std::getline(std::cin, line);) {
      ++number;
      history.add(nlohmann::json::parse(line));
    }
    if (number == 0) throw std::invalid_argument("the history is empty");
    std::cout << number << " lines, no violation\n";
    return 0;
  } catch (const rbac::model::Violation& violation) {
    std::cout << "line " << number << ": " << violation.what() << '\n';
    return 1;
  } catch (const std::exception& error) {
    std::cout << "line " << number << " is malformed: " << error.what() << '\n';
    return 2;
  }
}
