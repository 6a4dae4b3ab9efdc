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
    heading("reloads", "checks answered in each", "median", "p99", "longest in each", "its median", "aim")
    during = [taken for samples in reloads for taken in samples["during"]]
    longest = sorted(max(samples["during"] + samples["after"]) for samples in reloads)
    over = sum(taken > 10e6 for taken in longest)
    row(str(len(reloads)), str(len(during) // len(reloads)), duration(median(during)), duration(p99(during)),
        f"{duration(longest[0])} to {duration(longest[-1])}", duration(median(longest)),
        aim("≤ 10 ms", not over) + (f" in {over}" if over else ""))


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
