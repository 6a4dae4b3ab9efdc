"""With the daemon down or hung, logins go on and privileges do not."""

import pytest

from harness.login import LoginRefused
from harness.policies import FOUR_EYES, PLAIN


@pytest.fixture(params=["stop", "kill", "pause"])
def outage(request, rbacd):
    rbacd.start(PLAIN)
    return getattr(rbacd, request.param)


def test_plain_logins_go_on(outage, log_in):
    earlier = log_in("bob")
    outage()
    earlier.logout()
    alice = log_in("alice")
    assert alice.run("whoami").out == "alice\n"
    alice.logout()


def test_roles_grant_nothing_and_other_sudo_rules_work(outage, files, ssh, can_sudo):
    files.sudoers("alice ALL=(bob) NOPASSWD: /usr/bin/whoami")
    alice = ssh("alice")
    alice.activate("operator").ok()
    outage()
    assert not can_sudo(alice)
    assert alice.run("sudo -n -u bob whoami").out == "bob\n"


def test_activate_denies(outage, files, ssh):
    files.append("/etc/pam.d/sshd", "session required pam_rbac.so activate=reader")
    ssh("alice")
    outage()
    with pytest.raises(LoginRefused):
        ssh("alice")


def test_commands_exit_4(outage, ssh):
    alice = ssh("alice")
    outage()
    commands = [
        "rbac-activate reader", "rbac-activate reader -- true", "rbac-activate --list",
        "rbac-activate --drop", "rbacctl status", "rbacctl access read ledger",
    ]
    # All at once, as each waits out its own deadline.
    jobs = " ".join(f"{{ {command}; echo $? {command}; }} &" for command in commands)
    lines = alice.run(f"({jobs} wait)").out.splitlines()
    assert sorted(lines) == sorted(f"4 {command}" for command in commands)


def test_ctrl_c_ends_a_wait_while_the_daemon_is_down(rbacd, ssh):
    rbacd.start(FOUR_EYES)
    request = ssh("alice").start("rbac-activate operator").give_password().expect("four-eyes")
    rbacd.kill()
    assert request.interrupt() != 0


def test_a_logout_during_a_hang_is_not_missed(rbacd, ssh, can_sudo):
    rbacd.start(FOUR_EYES)
    alice, bob = ssh("alice"), ssh("bob")
    assert alice.activate("operator --no-wait").code == 3
    bob.activate("witness").ok()
    rbacd.pause()
    bob.logout()
    rbacd.resume()
    assert not can_sudo(alice)


def test_a_login_from_before_the_daemon_gets_roles_for_a_command(rbacd, ssh):
    alice = ssh("alice")
    rbacd.start(PLAIN)
    alice.run("rbac-activate reader -- rbacctl access read ledger").ok()
