"""Clients and a daemon of different versions, as between the install and the restart."""

import json
import subprocess

import pytest
from harness.login import LoginRefused, form_team
from harness.policies import FOUR_EYES, with_terms
from harness.processes import is_alive, run
from harness.wait import wait_until

from .versions import PRESENT, RELEASE, install, runs

CLIENTS = ("rbac-activate", "rbacctl", "pam_rbac.so", "rbac_group.so")
POLICY = with_terms(FOUR_EYES, "operator", 'on_loss = "terminate"') + """
[roles.staff]
members = ["alice"]
at_login = true

[roles.reader]
members = ["alice", "bob"]
permissions = ["read:ledger"]
authenticate = false
"""


@pytest.fixture(autouse=True, params=["old clients", "old daemon"])
def mixed(request, release, rbacd):
    if request.param == "old clients":
        install(PRESENT)
        install(RELEASE, only=CLIENTS)
        rbacd.start(POLICY)
        assert runs(rbacd, PRESENT)
    else:
        rbacd.start(POLICY)
        install(PRESENT)  # so the old daemon starts the present worker, too
        assert runs(rbacd, RELEASE)


def test_a_login_is_registered_and_closed(rbacd, log_in):
    alice = log_in("alice")
    assert alice.active() == ["staff"]
    assert [(s["user"], s["pid"]) for s in rbacd.sessions()] == [("alice", alice.opener_pid)]
    alice.logout()
    assert rbacd.sessions() == []


def test_the_two_person_rule(files, ssh, can_sudo):
    files.replace("/etc/pam.d/common-auth", "pam_unix.so", "pam_unix.so nodelay")
    alice, bob = ssh("alice"), ssh("bob")
    assert alice.run("rbac-activate -S operator <<<wrong").code == 1
    assert not can_sudo(alice)
    request = alice.start("rbac-activate operator --for 1h --reason OPS-1").give_password().expect("four-eyes")
    bob.activate("witness").ok()
    assert request.wait() == 0 and "with bob" in request.text
    assert can_sudo(alice) and not can_sudo(bob)
    assert "not-your-own-witness" in alice.activate("witness").err
    bob.run("rbac-activate --drop").ok()
    assert not can_sudo(alice)


def test_ctrl_c_withdraws_a_wait(ssh):
    alice = ssh("alice")
    assert alice.start("rbac-activate operator reader").give_password().expect("Ctrl-C").interrupt() != 0
    assert (alice.active(), alice.waiting()) == (["staff"], [])


def test_a_command_has_its_roles_in_a_login_and_outside_one(ssh):
    command = "rbac-activate reader -- sh -c 'rbacctl access read ledger && exit 7'"
    bob = ssh("bob")
    assert bob.run(command).code == run(command, "bob").code == 7
    assert bob.active() == []


def test_a_sudo_command_ends_with_its_role(files, ssh):
    files.sudoers("%:operator ALL=(erin) NOPASSWD: ALL")
    alice, bob = ssh("alice"), ssh("bob")
    form_team(alice, bob)
    alice.start("sudo -u erin sh -c 'echo pid $$ runs; exec sleep inf'")
    pid = int(alice.wait_for_notice(r"pid (\d+) runs")[1])
    bob.logout()
    wait_until(lambda: not is_alive(pid), "the command to end")


def test_sudo_among_several_rules_logs_the_command(rbacd, files, ssh):
    files.sudoers(*(f"%:{role} ALL=(erin) NOPASSWD: /usr/bin/whoami" for role in ("reader", "operator", "witness")))
    bob = ssh("bob")
    assert bob.run("sudo -n -u erin whoami").code == 1
    bob.run("rbac-activate reader").ok()
    assert bob.run("sudo -n -u erin whoami").out == "erin\n"
    [entry] = wait_until(lambda: rbacd.log(event="gate", user="bob", allowed=True), "the entry")
    assert "whoami" in entry["command"]


@pytest.mark.parametrize("argument", ["require=reader", "permission=read:ledger"])
def test_a_pam_gate(files, ssh, argument):
    files.write("/etc/doas.conf", "permit nopass bob\n", 0o400)
    files.prepend("/etc/pam.d/doas", f"account requisite pam_rbac.so {argument}")
    bob = ssh("bob")
    assert bob.run("doas -u erin whoami").code == 1
    bob.run("rbac-activate reader").ok()
    assert bob.run("doas -u erin whoami").out == "erin\n"


def test_a_login_that_needs_a_role(files, ssh):
    files.append("/etc/pam.d/sshd", "session required pam_rbac.so activate=reader")
    assert ssh("bob").active() == ["reader"]
    with pytest.raises(LoginRefused):
        ssh("carol")


def test_rbacctl_explains_revokes_and_reloads(rbacd, ssh):
    alice, bob = ssh("alice"), ssh("bob")
    assert alice.activate("operator --no-wait").code == 3
    why = alice.run("rbacctl why operator")
    assert why.code == 3 and "four-eyes" in why.out
    bob.activate("witness").ok()
    assert "operator" in run("rbacctl status").ok().out
    assert "operator" in alice.run("rbac-activate --list").ok().out
    alice.run("rbacctl access write ledger").ok()

    assert alice.run("rbacctl revoke --user bob").code == alice.run("rbacctl reload").code == 1
    assert len(run("rbacctl revoke --user bob --json").json()["revoked"]) == 1
    assert alice.run("rbacctl access write ledger").code == 1
    rbacd.write_policy("[roles")
    assert run("rbacctl reload").code == 2
    rbacd.write_policy(FOUR_EYES)
    run("rbacctl reload").ok()
    assert alice.active() == []


@pytest.mark.parametrize("options", [[], ["--json"]], ids=["text", "json"])
def test_rbacctl_watches(files, ssh, options):
    stream = files.write("/tmp/watch", "")
    with stream.open("w") as out:
        watch = subprocess.Popen(["rbacctl", "watch", *options], stdout=out)
    wait_until(lambda: run("rbacctl reload").ok() and stream.read_text(), "the watch to begin")
    ssh("bob").run("rbac-activate reader").ok()
    wait_until(lambda: "reader is active" in stream.read_text(), "the activation")
    assert watch.poll() is None
    if options:
        assert all("event" in json.loads(line) for line in stream.read_text().split("\n")[:-1])
