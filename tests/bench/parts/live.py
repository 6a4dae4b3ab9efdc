"""What callers pay, with the large policy and its 10,000 sessions in a real daemon."""

import itertools
import os
import subprocess
from collections import defaultdict
from pathlib import Path

from harness.files import Files
from harness.services import start_polkit

from . import testbed
from .reloads import report_reloads, time_reloads
from .report import aim, compare, comparisons, median, megabytes, outrun, p99, row
from .workload import departments

CHECKS_PER_LOGIN = 100
LOGINS_PER_TURN = 20
UNPROMPTED = "unprompted"
POLKIT_ACTION = "org.freedesktop.policykit.exec"


def time_checks(worlds, casbin, turns):
    """Visitors log in one by one and check. After each few, Casbin is asked the same questions."""
    samples = defaultdict(list)
    queues = {daemon: itertools.cycle(world.visitors) for daemon, world in worlds.items()}
    for _ in range(turns):
        turn = {daemon: list(itertools.islice(queue, LOGINS_PER_TURN)) for daemon, queue in queues.items()}
        logins = "".join(
            daemon.plan([visitors[i]]) for i in range(LOGINS_PER_TURN) for daemon, visitors in turn.items()
        )
        testbed.drive("check", CHECKS_PER_LOGIN, logins=logins, into=samples)
        if casbin:
            casbin.enforce(next(iter(turn.values())))
    return samples


def report_checks(large, small, worlds):
    casbin = testbed.Casbin(worlds[large])
    samples = time_checks(worlds, casbin, turns=10)
    casbin.stop()
    ours, echo = samples["large"], samples["large/echo"]
    compare("Access check, median", median(ours), "socket echo", median(echo), 2)
    compare("Access check, p99", p99(ours), "socket echo", p99(echo), 4)
    outrun("Access check", median(ours), "Casbin's `Enforce`", median(casbin.samples), 30)
    compare("Access check", median(ours), "small", median(samples[small.name]), 1.3)
    compare("A process's first check", median(samples["large/first"]), "socket echo", median(echo))

    # With no other core to wake, the echo is at its cheapest, and all the daemon's work is in line.
    cores = os.sched_getaffinity(0)
    for pid in (0, large.process.pid):
        os.sched_setaffinity(pid, {min(cores)})
    samples = time_checks({large: worlds[large]}, None, turns=2)
    for pid in (0, large.process.pid):
        os.sched_setaffinity(pid, cores)
    compare("Access check, all on one core", median(samples["large"]), "socket echo", median(samples["large/echo"]))


def report_pam(visitor):
    for module in ("rbac", "permit"):
        Files().write(f"/etc/pam.d/bench-{module}", f"session required pam_{module}.so\n")
    # A plain line succeeds even if the daemon does not answer, so the log must show the sessions.
    log, rounds = testbed.SCRATCH / "large.log", 400
    command = f"/usr/bin/pamtester bench-%s {visitor.user} open_session close_session"
    samples = testbed.race(rounds, ours=command % "rbac", theirs=command % "permit")
    assert log.read_text().count("session opened by bench-rbac") == rounds
    compare("`pamtester` open and close", median(samples["ours"]), "`pam_permit`", median(samples["theirs"]), 1.10)


def report_activation(large, visitor):
    """pamtester cannot pass the stack's line for rbacd, so its copy has one line less."""
    stack = Path("/etc/pam.d/rbac-activate").read_text()
    Files().write("/etc/pam.d/bench-stack", stack.replace("account requisite pam_rbac.so activation", ""))
    pamtester = f"/usr/bin/pamtester bench-stack {visitor.user} acct_mgmt"
    samples = testbed.drive("activate", 150, UNPROMPTED, pamtester, logins=large.plan([visitor]))
    theirs = median(samples["pamtester"])
    compare("Activation with no prompt", median(samples["call"]), "`pamtester`, same stack", theirs, 1.2)
    compare("The same, with starting `rbac-activate`", median(samples["command"]), "`pamtester`, same stack", theirs)


def report_sudo(large, visitor):
    """The baseline must not load the plugin, so the two take turns at /etc/sudoers.d."""
    Files().append("/etc/group", f"wheel:x:9999:{visitor.user}")
    large.settle()  # it checks everyone's groups again
    rules = {
        "ours": f'Defaults group_plugin="rbac_group.so"\n%:{visitor.roles[0]}',
        "theirs": "%wheel",
    }
    samples = defaultdict(list)
    for _ in range(25):
        for series, who in rules.items():
            Files().write("/etc/sudoers.d/bench", f"{who} ALL=(root) NOPASSWD: /usr/bin/true\n", 0o440)
            testbed.drive("race", 8, series, "/usr/bin/sudo -n true", logins=large.plan([visitor]), into=samples)
    compare("`sudo -n true` by `%:role`", median(samples["ours"]), "by a Unix group", median(samples["theirs"]), 1.05)


def report_rbacctl(large, visitor):
    # pkcheck asks about the user's own process, and a rule says yes.
    sleeper = subprocess.Popen(["sleep", "600"], user=visitor.user)
    ours = "/usr/bin/rbacctl access " + visitor.permission.replace(":", " ")
    theirs = f"/usr/bin/pkcheck --action-id {POLKIT_ACTION} --process {sleeper.pid}"
    samples = testbed.race(150, large.plan([visitor]), ours=ours, theirs=theirs)
    sleeper.kill()
    outrun("`rbacctl access`", median(samples["ours"]), "`pkcheck`", median(samples["theirs"]), 4)


def report_denials(large, world):
    samples = testbed.drive("kill", 1000, logins=large.plan(world.pair))
    for name, figure, at_most in (("median", median, None), ("p99", p99, 10)):
        compare(f"Partner's SIGKILL to denial, {name}", figure(samples["denial"]),
                "pidfd and echo", figure(samples["bare"]), at_most)


def report_large_memory(what, large):
    size = large.memory()
    row(what, megabytes(size), "", "", "", aim("≤ 100 MB", size <= 100e6))


def start_polkitd_for(user):
    Files().write("/etc/polkit-1/rules.d/10-bench.rules", f"""
        polkit.addRule(function (action, subject) {{
          if (action.id == "{POLKIT_ACTION}" && subject.user == "{user}") return polkit.Result.YES;
        }});
    """)
    start_polkit()
    return int(subprocess.check_output(["pgrep", "--exact", "polkitd"]))


def live():
    world, part = departments(100), departments(1)
    visitor = world.visitors[0]
    world.roles[UNPROMPTED] = {"members": [visitor.user], "permissions": [], "authenticate": False}
    testbed.add_accounts([visitor, *world.pair, *part.visitors, *world.visitors, *world.sessions])
    large, small = testbed.Daemon("large", world.policy(), is_main=True), testbed.Daemon("small", part.policy())
    polkitd = start_polkitd_for(visitor.user)
    with small.holding(part.sessions), large.holding(world.sessions):
        comparisons()
        compare("Memory, small, idle", small.memory(), "polkitd", testbed.memory(polkitd), 1, megabytes)
        report_large_memory("Memory, large", large)
        report_checks(large, small, {large: world, small: part})
        report_pam(visitor)
        report_activation(large, visitor)
        report_sudo(large, visitor)
        report_rbacctl(large, visitor)
        report_denials(large, world)
        reloads = time_reloads(large, visitor, 3)
        report_large_memory("Memory, large, after all that and three reloads", large)
        report_reloads(reloads)
