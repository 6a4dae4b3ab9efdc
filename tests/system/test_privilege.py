"""The daemon keeps only the capabilities that it needs, and PAM stacks still have theirs."""

import contextlib
import re
import resource
from pathlib import Path

import pytest

from harness.policies import PLAIN
from harness.processes import run

CHOWN, DAC_OVERRIDE, FOWNER, KILL, SETGID, SETUID = (1 << n for n in (0, 1, 3, 5, 6, 7))
NET_BIND_SERVICE, SYS_PTRACE, SYS_NICE, AUDIT_WRITE = (1 << n for n in (10, 19, 23, 29))
OWN = CHOWN | DAC_OVERRIDE | KILL | NET_BIND_SERVICE | SYS_PTRACE | SYS_NICE
WORKERS = OWN | FOWNER | SETGID | SETUID | AUDIT_WRITE


def capabilities(status):
    return {name: int(bits, 16) for name, bits in re.findall(r"^Cap(\w+):\t(\w+)", status, re.M)}


def test_every_thread_of_the_daemon_has_dropped_the_rest(rbacd, ssh):
    rbacd.start(PLAIN)
    ssh("alice").activate("operator").ok()
    seen = []
    for status in Path(f"/proc/{rbacd.process.pid}/task").glob("*/status"):
        with contextlib.suppress(FileNotFoundError, ProcessLookupError):
            seen.append(capabilities(status.read_text()))
    expected = {"Inh": 0, "Prm": OWN, "Eff": OWN, "Bnd": WORKERS, "Amb": 0}
    assert seen and all(sets == expected for sets in seen), seen


@pytest.mark.parametrize("role", ["operator", "reader"])
@pytest.mark.parametrize("no_new_privs", [False, True])
def test_a_helper_can_read_a_home_and_become_the_user(rbacd, files, ssh, role, no_new_privs):
    files.write("/home/alice/token", "271828\n", 0o600)
    run("chown alice /home/alice/token").ok()
    report = files.write("/run/report", "")
    helper = files.write("/usr/local/bin/helper", f"""\
        #!/bin/sh -e
        exec >{report}
        cat /home/alice/token
        chmod 400 /home/alice/token
        setpriv --reuid alice --regid alice --init-groups whoami
        cat /proc/$PPID/status
    """, 0o755)
    files.prepend("/etc/pam.d/rbac-activate", f"account required pam_exec.so {helper}")
    rbacd.start(PLAIN, wrapper=["setpriv", "--no-new-privs"] if no_new_privs else [])
    ssh("alice").activate(role).ok()
    assert report.read_text().startswith("271828\nalice\n")
    assert capabilities(report.read_text())["Eff"] == WORKERS


def test_a_hidden_proc_is_still_read(rbacd, ssh, can_sudo):
    run("mount -o remount,hidepid=2,gid=65534 /proc").ok()
    try:
        rbacd.start(PLAIN)
        alice = ssh("alice")
        alice.activate("operator").ok()
        assert can_sudo(alice)
        alice.run("rbacctl access write ledger").ok()
    finally:
        run("mount -o remount,hidepid=0,gid=0 /proc").ok()


def test_the_limit_on_descriptors_is_raised(rbacd):
    rbacd.start(PLAIN, wrapper=["prlimit", "--nofile=64:4096"])
    assert resource.prlimit(rbacd.process.pid, resource.RLIMIT_NOFILE) == (4096, 4096)
