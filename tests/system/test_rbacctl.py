"""The rbacctl commands that ask the running daemon."""

import json

from harness.policies import FOUR_EYES
from harness.processes import run


def test_status_shows_root_everyone_and_a_user_their_own(rbacd, ssh):
    rbacd.start(FOUR_EYES)
    alice, bob = ssh("alice"), ssh("bob")
    assert alice.activate("operator --no-wait").code == 3

    status = run("rbacctl status --json").json()
    assert status["search_cut_short"] is False
    assert sorted((s["user"], s["pid"], s["active"], s["waiting"]) for s in status["sessions"]) == [
        ("alice", alice.opener_pid, [], ["operator"]),
        ("bob", bob.opener_pid, [], []),
    ]
    assert [s["user"] for s in bob.run("rbacctl status --json").json()["sessions"]] == ["bob"]

    text = run("rbacctl status").ok().out
    assert all(word in text for word in ("alice", "bob", "operator"))
    table = bob.run("rbacctl status").ok().out.split("\n\n")[0]  # below it, alice calls for a partner
    assert "bob" in table and "alice" not in table


def test_access_follows_the_active_roles_and_their_juniors(rbacd, ssh):
    rbacd.start("""
        [roles.operator]
        members = ["alice"]
        inherits = ["reader"]
        permissions = ["write:ledger", "open:db:main"]
        [roles.reader]
        permissions = ["read:ledger"]
    """)
    alice = ssh("alice")

    def codes():
        questions = ("read ledger", "write ledger", "open db:main", "erase ledger")
        return [alice.run(f"rbacctl access {question}").code for question in questions]

    assert codes() == [1, 1, 1, 1]
    alice.activate("reader").ok()
    assert codes() == [0, 1, 1, 1]
    alice.activate("operator").ok()
    alice.run("rbac-activate --drop reader").ok()
    assert codes() == [0, 0, 0, 1]
    assert alice.run("rbacctl access open:db main").code != 0
    assert alice.run("rbacctl access read ledger --json").json()["allowed"] is True
    assert json.loads(alice.run("rbacctl access erase ledger --json").out)["allowed"] is False
    assert alice.run("rbacctl access read").code == 2


def test_root_has_no_permissions_of_its_own(rbacd):
    rbacd.start(FOUR_EYES)
    assert run("rbacctl access write ledger").code == 1


def test_status_shows_the_real_terminal(rbacd, log_in):
    rbacd.start(FOUR_EYES)
    alice = log_in("alice")
    terminal = alice.run("tty").ok().out.strip().removeprefix("/dev/")
    assert terminal.startswith("pts/")
    assert [session["terminal"] for session in rbacd.sessions()] == [terminal]
    assert f" {terminal} " in alice.run("rbacctl status").ok().out


def test_status_shows_no_terminal_for_a_command_over_ssh(rbacd):
    rbacd.start(FOUR_EYES)
    [session] = run("ssh alice@localhost rbacctl status --json").json()["sessions"]
    assert (session["terminal"], session["remote_host"]) == ("", "127.0.0.1")
