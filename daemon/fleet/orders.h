#pragma once

#include "daemon/fleet/membership.h"

namespace rbac::daemon {

// What one host tells all the others to do, such as a revocation.
class Orders {
 public:
  Orders(Etcd& etcd, Membership& membership) : etcd_(etcd), membership_(membership) {}

  // Hosts that are offline find it if they are back within its lifetime. Older hosts take any order
  // without `kind` for a revocation, and ignore the rest.
  void send(Json order, Seconds lifetime, const Etcd::Done<>& done);
  void on_order(std::function<void(const Json&)> apply) { apply_ = std::move(apply); }
  void apply_new();

 private:
  Etcd& etcd_;
  Membership& membership_;
  std::function<void(const Json&)> apply_;
};

}  // namespace rbac::daemon
