"""pam_rbac.so's session lines."""

import pytest

from harness.login import LoginRefused
from harness.policies import FOUR_EYES, PLAIN
from harness.processes import run
from harness.wait import wait_until

PAM_SERVICES = ("/etc/pam.d/sshd", "/etc/pam.d/login")


def add_to_logins(files, line):
    for service in PAM_SERVICES:
        files.append(service, line)


def assert_refused(rbacd, log_in, user):
    with pytest.raises(LoginRefused):
        log_in(user)
    wait_until(lambda: not rbacd.sessions(user), "the refused login's session to end")


def test_at_login_roles_are_requested_for_their_members(rbacd, log_in):
    rbacd.start("""
        [roles.staff]
        members = ["alice"]
        at_login = true
        [roles.operator]
        members = ["alice", "bob"]
    """)
    assert log_in("alice").active() == ["staff"]
    assert log_in("bob").active() == []


def test_an_at_login_role_can_wait(rbacd, ssh):
    rbacd.start(FOUR_EYES.replace("[roles.operator]", "[roles.operator]\nat_login = true"))
    alice = ssh("alice")
    assert alice.waiting() == ["operator"]
    ssh("bob").activate("witness").ok()
    assert alice.active() == ["operator"]


def test_at_login_roles_in_conflict_do_not_block_the_login(rbacd, ssh):
    rbacd.start("""
        [roles.buyer]
        members = ["alice"]
        at_login = true
        [roles.payer]
        members = ["alice"]
        at_login = true
        [constraints.apart]
        kind = "dsd"
        roles = ["buyer", "payer"]
        per = "session"
    """)
    assert ssh("alice").active() != ["buyer", "payer"]


@pytest.mark.parametrize("place", ["alone", "before the plain line", "after the plain line"])
def test_activate_gives_the_roles_or_fails_the_login(rbacd, files, log_in, place):
    if place == "alone":
        files.remove_lines("/etc/pam.d/common-session", "pam_rbac.so")
    line = "session required pam_rbac.so activate=operator,reader"
    for service in PAM_SERVICES:
        if place.startswith("before"):
            files.replace(service, "@include common-session", f"{line}\n@include common-session")
        else:
            files.append(service, line)
    rbacd.start(PLAIN)

    alice = log_in("alice")
    assert alice.active() == ["operator", "reader"]
    assert len(rbacd.sessions()) == 1
    assert_refused(rbacd, log_in, "carol")
    alice.logout()
    assert rbacd.sessions() == []


def test_activate_fails_while_the_role_would_wait(rbacd, files, ssh, console):
    files.append("/etc/pam.d/sshd", "session required pam_rbac.so activate=operator")
    rbacd.start(FOUR_EYES)
    assert_refused(rbacd, ssh, "alice")
    assert console("bob").activate("witness --no-wait").code == 3
    assert ssh("alice").active() == ["operator"]


def test_activate_with_an_unknown_role_fails_the_login(rbacd, files, ssh):
    add_to_logins(files, "session required pam_rbac.so activate=nonesuch")
    rbacd.start(PLAIN)
    assert_refused(rbacd, ssh, "alice")


def test_activate_gives_su_no_roles(rbacd, files, ssh):
    files.append("/etc/pam.d/su", "session required pam_rbac.so activate=operator")
    rbacd.start(PLAIN)
    result = ssh("carol").run("su bob -c whoami <<<bob-secret")
    assert result.code == 1 and "bob" not in result.out.split()
    assert rbacd.sessions("bob") == []


def test_the_plain_line_twice_is_one_session(rbacd, files, log_in):
    add_to_logins(files, "session optional pam_rbac.so")
    rbacd.start(PLAIN)
    alice = log_in("alice")
    assert len(rbacd.sessions()) == 1
    alice.logout()
    assert rbacd.sessions() == []


@pytest.mark.parametrize("argument", ["actvate=reader", "activate", "activate=", "activate=reader,"])
def test_a_bad_argument_is_an_error(rbacd, files, argument):
    rbacd.start(PLAIN)
    for words, code in (("activate=reader", 0), (argument, 1)):
        files.write("/etc/pam.d/probe", f"session required pam_rbac.so {words}\n")
        assert run("pamtester probe alice open_session").code == code


def test_a_bad_argument_on_an_optional_line_blocks_no_login(rbacd, files, ssh):
    files.replace("/etc/pam.d/common-session", "pam_rbac.so", "pam_rbac.so nonsense")
    rbacd.start(PLAIN)
    assert ssh("alice").listing()["session"] is None


@pytest.mark.parametrize("arguments", ["", "nonsense", "activation"])
def test_an_account_line_denies_outside_an_activation(rbacd, files, arguments):
    rbacd.start(PLAIN)
    files.write("/etc/pam.d/probe", f"account required pam_rbac.so {arguments}\n")
    assert run("pamtester probe alice acct_mgmt").code == 1
