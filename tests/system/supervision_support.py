"""What the tests of supervised commands share."""

from pathlib import Path

from consent_support import ask, await_states
from harness.policies import TWO_OPERATORS, with_terms
from harness.processes import is_alive, is_frozen, run
from harness.wait import wait_until

RECORDINGS = Path("/var/log/rbacd/sudo-io")
# It counts in a file, so that a test can see whether it runs.
COUNTER = "sh -c 'echo $$ >/tmp/pid; while :; do echo >>/tmp/count; sleep 0.01; done'"


def supervised(*terms, policy=TWO_OPERATORS):
    return with_terms(policy, "operator", *terms)


def set_sudo_up(files, rule="%:operator ALL=(ALL) NOPASSWD: ALL"):
    files.sudoers(rule)
    files.preserve("/etc/sudo.conf")
    run("rbacctl setup sudo").ok()


def join(witness):
    witness.run("rbac-activate witness --with alice").ok()


def pair(rbacd, alice, bob):
    ask(alice)
    join(bob)
    await_states(rbacd, alice="active", bob="active")


def commands(rbacd, state=None):
    listed = rbacd.run("rbacctl commands --json").json()["commands"]
    return [command for command in listed if state in (None, command["state"])]


def await_command(rbacd, state):
    return wait_until(lambda: commands(rbacd, state), f"a command to be {state}")[-1]


def start_counter(files, login, through="sudo", background=False):
    """Returns its pid, and the Command if it is in the foreground."""
    pid = files.write("/tmp/pid", "", 0o666)
    files.write("/tmp/count", "", 0o666)
    line = f"{through} {COUNTER}"
    started = login.run(f"({line}) >/dev/null 2>&1 </dev/null &").ok() if background else login.start(line)
    return int(wait_until(pid.read_text, "the command to start")), started


def await_frozen(pid):
    wait_until(lambda: is_frozen(pid), "the command to freeze")


def await_counting():
    before = Path("/tmp/count").stat().st_size
    wait_until(lambda: Path("/tmp/count").stat().st_size > before + 2, "the command to go on")


def await_end(pid):
    wait_until(lambda: not is_alive(pid), "the command to end")
