"""Other policies than small and large: more users, and real data."""

import os
import random

from datasets import read_hp_labs

from . import testbed
from .live import time_checks
from .report import duration, heading, median, megabytes, row
from .workload import Login, Workload, departments

MOST_ROLES_PER_CALL = 64


def growth():
    policies = {people: departments(100, people).policy() for people in (1000, 3000, 10_000)}
    heading("users", "file", "start-up", "`rbacctl check`", "peak memory", "settled")
    for people, policy in policies.items():
        starts = []
        for _ in range(3):
            daemon = testbed.Daemon("growing", policy)
            starts.append(daemon.start_up)
            sizes = daemon.memory("VmHWM"), daemon.memory()
            daemon.stop()
        checks = testbed.race(3, check=f"/usr/bin/rbacctl check --policy {daemon.policy}")["check"]
        row(f"{people * 100:,}", megabytes(os.path.getsize(daemon.policy)), duration(median(starts)),
            duration(median(checks)), *map(megabytes, sizes))


def hp_labs_workload(path):
    """A hundred users each activate all their roles, and ask for one of their permissions."""
    roles, chance = read_hp_labs(path), random.Random(1)
    world = Workload({role.name: {"members": role.users, "permissions": role.permissions} for role in roles})
    for user in chance.sample(sorted({user for role in roles for user in role.users}), 100):
        own = [role for role in roles if user in role.users][:MOST_ROLES_PER_CALL]
        world.visitors.append(Login(user, chance.choice(chance.choice(own).permissions), [role.name for role in own]))
    return world


def datasets():
    paths = sorted((testbed.BUILT / "hp-labs").glob("*.txt"))
    if not paths:
        return print("Not measured: the HP Labs data sets are absent; see scripts/bench --help")
    heading("data set", "loading", "toml++ alone", "access check", "socket echo", "Casbin", "memory")
    for path in paths:
        world = hp_labs_workload(path)
        testbed.add_accounts(world.visitors)
        daemon, casbin = testbed.Daemon(path.stem, world.policy()), testbed.Casbin(world)
        samples = testbed.drive("load", 15, daemon.policy, into=time_checks({daemon: world}, casbin, turns=5))
        figures = [samples[series] for series in ("load", "parse", path.stem, f"{path.stem}/echo")]
        row(f"`{path.stem}`", *(duration(median(one)) for one in (*figures, casbin.samples)),
            megabytes(daemon.memory()))
        casbin.stop()
        daemon.stop()
