"""alice waits for a witness, and tries to be that witness herself."""

import pytest

from harness.policies import FOUR_EYES
from harness.processes import run_in_tmux

# With alice no member of witness and no dsd, only knowing who calls stands in her way.
ONLY_BOB_WITNESSES = """
[roles.operator]
members = ["alice"]
authenticate = false

[roles.witness]
members = ["bob"]
authenticate = false

[constraints.four-eyes]
kind = "dcd"
roles = ["operator", "witness"]
per = "user"
held = "in-teams"
"""

AS_BOB = {
    "su": "su bob -c '{}' <<<bob-secret",
    "su --login": "su --login bob -c '{}' <<<bob-secret",
    "sudo -u": "sudo -u bob {}",
    "sudo -i": "sudo -i -u bob {}",
    "doas": "doas -u bob {}",
    "runuser": "sudo runuser -u bob -- {}",
    "setsid": "setsid --wait sudo -u bob {}",
}


@pytest.fixture
def alice(rbacd, files, ssh):
    files.sudoers("alice ALL=(ALL) NOPASSWD: ALL")
    files.write("/etc/doas.conf", "permit nopass alice\n")
    rbacd.start(ONLY_BOB_WITNESSES)
    login = ssh("alice")
    assert login.run("rbac-activate operator --no-wait").code == 3
    return login


def states(rbacd):
    return [(each["user"], each["active"], each["waiting"]) for each in rbacd.sessions()]


@pytest.mark.parametrize("where", ["same login", "ssh", "console", "with a command"])
def test_under_her_own_name(rbacd, ssh, console, can_sudo, where):
    rbacd.start(FOUR_EYES)
    first = ssh("alice")
    assert first.activate("operator --no-wait").code == 3
    second = first if where == "same login" else (console if where == "console" else ssh)("alice")
    refusal = second.activate("witness -- echo ran" if where == "with a command" else "witness")
    assert (refusal.code, refusal.out) == (1, "")
    assert "not-your-own-witness" in refusal.err
    assert not can_sudo(first)


@pytest.mark.parametrize("way", AS_BOB)
def test_by_becoming_bob(rbacd, alice, way):
    assert alice.run(AS_BOB[way].format("whoami")).out == "bob\n"
    for ending in ("--no-wait", "-- whoami"):
        refusal = alice.run(AS_BOB[way].format(f"rbac-activate witness {ending}"))
        assert (refusal.code, refusal.out) == (1, ""), ending
    assert states(rbacd) == [("alice", [], ["operator"])]


@pytest.mark.parametrize("way", AS_BOB)
def test_by_becoming_bob_while_he_is_logged_in(rbacd, alice, ssh, way):
    bob = ssh("bob")
    assert alice.run(AS_BOB[way].format("rbac-activate witness --no-wait")).code == 1
    assert bob.active() == alice.active() == []


@pytest.mark.parametrize("command", ["su bob", "su --login bob", "sudo -i -u bob"])
def test_becoming_bob_opens_and_closes_no_session(rbacd, alice, command):
    shell = alice.start(command)
    if command.startswith("su "):
        shell.give_password("bob-secret")
    shell.await_shell()
    assert states(rbacd) == [("alice", [], ["operator"])]
    assert shell.exit_shell() == 0
    assert states(rbacd) == [("alice", [], ["operator"])]


def test_as_bob_in_a_process_that_outlives_her_login(rbacd, alice, ssh):
    second = ssh("alice")
    second.run("tmux new-session -d").ok()
    second.logout()
    command = "sudo -u bob rbac-activate witness -- whoami"
    refusal = run_in_tmux("alice", command)
    assert (refusal.code, refusal.out) == (1, "")
    assert states(rbacd) == [("alice", [], ["operator"])]


def test_as_bob_from_a_login_with_no_audit_session_id(rbacd, files, alice, ssh):
    files.remove_lines("/etc/pam.d/sshd", "pam_loginuid.so")
    second = ssh("alice")
    for ending in ("--no-wait", "-- whoami"):
        refusal = second.run(f"sudo -u bob rbac-activate witness {ending}")
        assert (refusal.code, refusal.out) == (1, ""), ending
    assert alice.active() == []
