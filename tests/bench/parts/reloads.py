"""How long a check waits during a reload of the large policy, with 20,000 requests."""

import json
import subprocess

from . import testbed
from .report import aim, duration, heading, median, p99, row
from .workload import departments

RELOADS = 30  # a long wait may come in only one reload of twenty
SESSIONS = 2500
MORE_ROLES = 6  # than the two that a session has on average


def time_reloads(daemon, visitor, count):
    reloads = []
    for _ in range(count):
        reloads.append(testbed.drive("during", "/usr/bin/rbacctl reload", logins=daemon.plan([visitor])))
        daemon.settle()
    return reloads


def report_reloads(reloads):
    """The echo takes turns with the checks, and so shows how long the machine alone makes a caller wait."""
    heading("in each of the reloads", "calls", "median", "p99", "longest in each", "its median", "aim")
    for what, series in (("Access check", "check"), ("Socket echo", "echo")):
        each = [samples[series] for samples in reloads]
        every, longest = [taken for one in each for taken in one], sorted(map(max, each))
        over = sum(taken > 10e6 for taken in longest)
        row(what, str(len(every) // len(each)), duration(median(every)), duration(p99(every)),
            f"{duration(longest[0])} to {duration(longest[-1])}", duration(median(longest)),
            aim("≤ 10 ms", not over) + (f" in {over} of {len(each)}" if over else ""))


def reload():
    world = departments(100)
    visitor, sessions = world.visitors[0], world.sessions[:SESSIONS]
    for number in range(MORE_ROLES):
        members = [login.user for login in sessions]
        world.roles[f"common{number}"] = {"members": members, "permissions": [], "at_login": True}
    testbed.add_accounts([visitor, *sessions])
    large = testbed.Daemon("large", world.policy(), is_main=True)
    with large.holding(sessions):
        listed = json.loads(subprocess.check_output(["rbacctl", "status", "--json"]))["sessions"]
        print(f"{sum(len(one['active'] + one['waiting']) for one in listed)} requests in {len(listed)} sessions")
        report_reloads(time_reloads(large, visitor, RELOADS))
