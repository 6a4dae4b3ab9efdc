"""What a large directory costs: a restart with an scd on a group, and a removal from that group."""

import subprocess
import time

from . import testbed
from .report import aim, compare, comparisons, duration, median, row
from .workload import Login

ACCOUNTS, HOLDERS, TURNS = 100_000, 1000, 5
ROLES = '[roles.maker]\nmembers = ["%makers"]\n[roles.checker]\nmembers = ["%checkers"]\n'
SCD = '[constraints.pair]\nkind = "scd"\nroles = ["maker", "checker"]\nheld = "in-teams"\n'


def holders_of(name):
    """As the daemon's own state has them."""
    sessions = subprocess.run(["rbacctl", "status", "--json"], capture_output=True, text=True, check=True)
    return sessions.stdout.count(f'"active":["{name}"]')


def directory():
    everyone = [Login(f"user{n:06}", "-:-", ["maker"]) for n in range(ACCOUNTS)]
    makers, checkers = everyone[::ACCOUNTS // HOLDERS], everyone[1::ACCOUNTS // HOLDERS]
    testbed.add_accounts(everyone)
    with open("/etc/group", "a") as groups:
        for gid, (name, logins) in enumerate((("makers", makers), ("checkers", checkers)), 5000):
            groups.write(f"{name}:x:{gid}:{','.join(login.user for login in logins)}\n")

    daemon = testbed.Daemon("directory", ROLES, is_main=True)
    with daemon.holding(makers):
        restarts = {ROLES: [], ROLES + SCD: []}
        for policy in list(restarts) * TURNS:
            restarts[policy].append(daemon.restart(policy))
            assert holders_of("maker") == HOLDERS
            daemon.settle()

        removals = []
        for login in makers[:TURNS]:
            subprocess.run(["sed", "-i", f"s/{login.user},//", "/etc/group"], check=True)
            start = time.perf_counter_ns()
            while f"{login.user}: maker ended" not in daemon.log.read_text():
                assert time.perf_counter_ns() - start < 120e9, "the role never ended"
                time.sleep(0.005)
            removals.append(time.perf_counter_ns() - start)
            daemon.settle()
        assert holders_of("maker") == HOLDERS - TURNS

    comparisons()
    compare("Restart with an `scd` on a group", median(restarts[ROLES + SCD]), "without the `scd`",
            median(restarts[ROLES]), at_most=2)
    row("Removal from the group to the role's end, longest", duration(max(removals)), "", "", "",
        aim("≤ 2 s", max(removals) <= 2e9))
