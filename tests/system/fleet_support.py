"""What the fleet's tests share."""

import time

from harness.etcd import Etcd
from harness.fleet import FLEET_EYES, Host
from harness.fleet_history import longest_breach
from harness.wait import wait_until

LEASE = 6
# docs/using/fleet.md: how long a partner can outlive a logout, for each change of leader.
BOUND = 1.75 * LEASE + 1
PER_ELECTION = LEASE + 1


class Fleet:
    def __init__(self):
        self.etcd = None
        self.hosts = []
        self.elections = 0

    def start(self, policy=FLEET_EYES, **settings):
        """Three hosts: db, bastion and web."""
        self.etcd = self.etcd or Etcd()
        self.policy = policy
        self.hosts = [Host(name, self.etcd, lease=f"{LEASE}s", **settings) for name in ("db", "bastion", "web")]
        for host in self.hosts:
            host.start(policy)
        for host in self.hosts:
            host.await_step()
        return self.hosts

    def finish(self):
        now = time.time()
        for host in self.hosts:
            print(f"--- {host.name}\n{host.log_text()}")
        try:
            if self.hosts:
                assert longest_breach(self.hosts, self.policy, now) <= BOUND + self.elections * PER_ELECTION
            for host in self.hosts:
                assert host.process.returncode is not None or host.stop() == 0
            for host in self.hosts:
                host.clean_up()
        finally:
            if self.etcd:
                self.etcd.clean_up()


def await_roles(login, active=(), waiting=()):
    def is_so():
        listing = login.listing()
        return (listing["active"], listing["waiting"]) == (list(active), list(waiting))

    wait_until(is_so, f"{login.user} to have {active} active and {waiting} waiting")


def pair_up(operator, witness):
    assert operator.activate("operator --no-wait").code == 3
    witness.activate("witness").ok()
    await_roles(operator, ["operator"])
