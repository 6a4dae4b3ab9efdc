"""No privilege outlives its role."""

import pytest
from consent_support import await_states
from harness.accounts import password_of
from harness.policies import TWO_OPERATORS
from harness.processes import cgroup_of, is_alive, run
from harness.services import start_polkit
from harness.wait import wait_until
from supervision_support import (
    await_counting, await_end, await_frozen, join, pair, start_counter, supervised,
)

TERMINATE = 'on_loss = "terminate"'


def test_a_prompt_that_is_left_open_gives_nothing(rbacd, files, supervise):
    alice, bob = supervise(rule="%:operator ALL=(ALL) ALL")
    ran = files.preserve("/run/ran")
    said, pipe = files.write("/tmp/said", "", 0o666), files.preserve("/tmp/pipe")
    alice.run(f"mkfifo {pipe}; setsid sh -c 'sudo -S touch {ran} <>{pipe}; echo ended $?' >{said} 2>&1 &").ok()
    wait_until(lambda: "password" in said.read_text())
    alice.logout()
    bob.logout()
    run(f"echo {password_of('alice')} >{pipe}", "alice").ok()
    wait_until(lambda: "ended 1" in said.read_text())
    assert not ran.exists()
    assert rbacd.log(event="command_denial", roles=["operator"])


def test_nor_does_one_that_is_answered_with_the_daemon_down(rbacd, supervise):
    alice, _ = supervise(rule="%:operator ALL=(ALL) ALL")
    sudo = alice.start("sudo id -u").expect("password")
    rbacd.kill()
    alice.type(password_of("alice") + "\n")
    assert sudo.wait() == 1 and "out of reach" in sudo.text


DETACHED = {
    "under a subreaper": "tini -s -- sh -c '\"$@\"; sleep 300' sh sudo -b",
    "in a new session": "sudo setsid --fork",
    "as herself again": "sudo setsid --fork setpriv --reuid alice",
    "by a second sudo": "sudo sudo -b -u erin",
}


@pytest.mark.parametrize("has_plugins", [True, False], ids=["set up", "group plugin alone"])
@pytest.mark.parametrize("how", DETACHED)
def test_a_detached_command_ends(files, supervise, how, has_plugins):
    alice, bob = supervise(TERMINATE)
    if not has_plugins:
        run("rbacctl setup sudo --undo").ok()
    pid, _ = start_counter(files, alice, DETACHED[how], background=True)
    assert cgroup_of(pid).name.startswith("command-")
    bob.logout()
    await_end(pid)
    assert is_alive(alice.shell_pid)


def test_a_command_of_a_session_that_rbac_activate_opened_ends(rbacd, files, supervise):
    _, bob = supervise(TERMINATE)
    bob.run("rbac-activate --drop").ok()
    run("rbacctl revoke --user alice").ok()
    assert bob.run("rbac-activate witness --no-wait").code == 3
    pid = files.write("/tmp/pid", "", 0o666)
    job = files.write("/tmp/job", f"echo $$ >{pid}; exec sleep 300\n")
    script = f"sudo -b sh {job}; until [ -s {pid} ]; do sleep .02; done"
    run(f"rbac-activate operator -- sh -c '{script}' >/dev/null 2>&1", "carol").ok()
    await_end(int(pid.read_text()))


@pytest.mark.parametrize("through", ["pkexec", "pkexec setsid --fork"])
def test_a_command_of_pkexec_ends(rbacd, files, ssh, through):
    rbacd.start(supervised(TERMINATE).replace("write:ledger", "polkit:org.freedesktop.policykit.exec"))
    start_polkit()
    alice, bob = ssh("alice"), ssh("bob")
    pair(rbacd, alice, bob)
    pid, _ = start_counter(files, alice, through)
    bob.logout()
    await_end(pid)
    assert is_alive(alice.shell_pid)


@pytest.mark.parametrize("term, sudo, undo", [
    (TERMINATE, "sudoedit", False), (TERMINATE, "sudo -nu root -e", True), ('on_loss = "pause"', "sudo --edit", False),
])
def test_an_edit_that_is_ended_is_not_installed(rbacd, files, supervise, term, sudo, undo):
    alice, bob = supervise(term)
    if undo:
        run("rbacctl setup sudo --undo").ok()
    target, started = files.write("/etc/target", "old\n"), files.write("/tmp/started", "", 0o666)
    editor = files.write("/tmp/editor", f'#!/bin/sh\necho half-done >"$2"; echo >{started}; exec sleep 300\n', 0o755)
    edit = alice.start(f"EDITOR={editor} {sudo} {target}")
    wait_until(started.read_text)
    bob.logout()
    run("rbacctl revoke --user alice").ok()
    assert edit.wait() != 0 and target.read_text() == "old\n"


def test_a_seniors_command_ends_with_it_though_the_junior_stays(rbacd, files, ssh):
    files.sudoers("%:lead ALL=(ALL) NOPASSWD: ALL")
    rbacd.start(MAKER_CHECKER.replace("1h", "0s")
                + '[roles.lead]\nmembers = ["alice"]\nauthenticate = false\ninherits = ["maker"]\n')
    alice = ssh("alice")
    alice.run("rbac-activate maker lead").ok()
    pid, _ = start_counter(files, alice, background=True)
    alice.run("rbac-activate --drop lead").ok()
    await_end(pid)


def test_a_command_that_the_state_file_has_lost_is_killed(rbacd, files, supervise):
    alice, _ = supervise(TERMINATE)
    pid, _ = start_counter(files, alice, background=True)
    rbacd.stop()
    run("rm /run/rbacd/state*").ok()
    rbacd.start()
    await_end(pid)


@pytest.fixture
def contractor(rbacd, files, ssh):
    def log_in(term):
        rbacd.start(supervised(term))
        bob = ssh("bob")
        assert bob.run("rbac-activate witness --no-wait").code == 3
        files.append("/etc/pam.d/sshd", "session [success=1 default=ignore] pam_succeed_if.so quiet user != alice",
                     "session required pam_rbac.so activate=operator")
        return ssh("alice"), bob

    return log_in


@pytest.mark.parametrize("loss", ["the supervisor leaves", "root revokes"])
def test_a_login_that_a_role_admitted_ends(files, contractor, loss):
    alice, bob = contractor(TERMINATE)
    detached, _ = start_counter(files, alice, "setsid --fork", background=True)
    bob.logout() if loss == "the supervisor leaves" else run("rbacctl revoke --user alice").ok()
    await_end(alice.shell_pid)
    await_end(detached)


@pytest.mark.parametrize("term", [TERMINATE, 'on_loss = "pause"'])
def test_its_logout_ends_only_what_it_leaves_behind(rbacd, files, contractor, term):
    alice, _ = contractor(term)
    opener, (detached, _) = alice.opener_pid, start_counter(files, alice, "setsid --fork", background=True)
    alice.logout()
    await_end(detached)
    assert opener not in wait_until(lambda: rbacd.log(event="termination"))[0]["pids"]


def test_such_a_login_can_be_paused(rbacd, files, ssh, contractor):
    alice, bob = contractor('on_loss = "pause"')
    pid, _ = start_counter(files, alice, through="")
    bob.logout()
    wait_until(lambda: cgroup_of(pid).name.startswith("command-"))
    await_frozen(pid)
    join(ssh("bob"))
    await_counting()


MAKER_CHECKER = f"""
[roles.maker]
members = ["alice"]
authenticate = false
{TERMINATE}
grace = "1h"

[roles.checker]
members = ["alice"]
authenticate = false

[constraints.apart]
kind = "dsd"
roles = ["maker", "checker"]
per = "user"
"""


def test_a_role_with_a_live_command_counts_towards_a_dsd(rbacd, files, ssh):
    files.sudoers("%:maker ALL=(ALL) NOPASSWD: ALL")
    rbacd.start(MAKER_CHECKER)
    alice = ssh("alice")
    alice.run("rbac-activate maker").ok()
    pid, _ = start_counter(files, alice, background=True)
    alice.run("rbac-activate --drop").ok()
    for restart in (False, True):
        if restart:
            rbacd.stop()
            rbacd.start()
        refused = ssh("alice").run("rbac-activate checker")
        assert refused.code == 1 and "still in use by command" in refused.err
    run(f"kill {pid}").ok()
    wait_until(lambda: alice.run("rbac-activate checker").code == 0)
    await_states(rbacd, alice="active")


def test_a_role_without_such_terms_makes_no_command(rbacd, files, ssh):
    files.sudoers("%:operator ALL=(ALL) NOPASSWD: ALL")
    rbacd.start(TWO_OPERATORS)
    alice = ssh("alice")
    pair(rbacd, alice, ssh("bob"))
    pid, _ = start_counter(files, alice)
    assert cgroup_of(pid) == cgroup_of(alice.shell_pid)
