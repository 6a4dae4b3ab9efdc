#pragma once

// One NSS source other than the local files, called through the interface that libc calls.

#include <mutex>

#include "common/io/nss/entries.h"

namespace rbac {

class NssModule {
 public:
  // Null if it is not installed. A module stays loaded for good, as it does in libc.
  static const NssModule* find(const std::string& name);

  NssModule(std::string name, void* library, std::string load_failure)
      : name_(std::move(name)), library_(library), load_failure_(std::move(load_failure)) {}

  // If the module lacks the function for a lookup, the result is "not found".
  Result<std::optional<Account>> find_account(const AccountKey& key) const;
  Result<Ageing> find_ageing(const std::string& user) const;
  Result<std::optional<GroupEntry>> find_group(const std::string& name) const;
  Result<std::vector<gid_t>> groups_of(const Account& account) const;
  Result<> list_accounts(const AccountVisitor& visit) const;

 private:
  template <typename Function>
  Function* function(const char* name) const;
  template <typename Entry, typename... Key>
  Result<bool> get(const char* name, Entry& entry, std::vector<char>& buffer, Key... key) const;
  Result<bool> was_found(int status, int code) const;
  bool must_ask_again(const Result<bool>& found) const;

  std::string name_;
  void* library_;
  std::string load_failure_;
  mutable std::mutex listing_;  // a module has one position in its list of accounts
};

}  // namespace rbac
