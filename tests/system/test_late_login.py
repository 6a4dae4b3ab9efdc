"""What a login is told when the daemon is late is true, whatever the daemon does next."""

import re

import pytest

from harness.login import LoginRefused
from harness.wait import wait_until
from test_slow_parties import hung_lookups

POLICY = """
    [roles.reader]
    members = ["alice"]
    at_login = true
    authenticate = false

    [roles.contractor]
    members = ["alice"]
"""


def list_as_told(login):
    assert "no roles" not in login.screen
    return login.run(re.search("To see whether it has, and your roles: (.*)\n", login.screen)[1]).ok().out


def assert_registered_late(login):
    login.wait_for_notice(r"registered now, as session \d+, with reader active")
    assert re.search(r"active +reader", list_as_told(login))


def test_a_daemon_that_was_stopped_registers_the_login_and_says_so(rbacd, log_in):
    rbacd.start(POLICY)
    rbacd.pause()
    alice = log_in("alice")
    rbacd.resume()
    assert_registered_late(alice)


def test_so_does_one_that_waited_for_the_directory(rbacd, files, ssh):
    files.install_test_module("libnss_slow.so.2")
    files.write("/etc/nsswitch.conf", "passwd: slow files\ngroup: slow files\nhosts: files\n")
    rbacd.start(POLICY)
    with hung_lookups("alice") as await_lookup:
        alice = ssh("alice")
        await_lookup()
    assert_registered_late(alice)


def test_a_daemon_that_dies_before_it_answers_was_not_promised_to(rbacd, ssh):
    rbacd.start(POLICY)
    rbacd.pause()
    alice = ssh("alice")
    rbacd.kill()
    rbacd.start()
    assert "in no session" in list_as_told(alice)


def test_a_login_that_is_told_of_no_roles_has_none(rbacd, ssh):
    rbacd.start(POLICY)
    rbacd.kill()
    alice = ssh("alice")
    rbacd.start()
    assert "this login has no roles" in alice.screen
    assert alice.active() == []
    command = re.search("or run: (.*)\n", alice.screen)[1]
    alice.start(command.replace("'<role>'", "reader")).await_shell()
    assert alice.active() == ["reader"]


def test_a_login_that_was_refused_for_lateness_gets_nothing_later(rbacd, files, ssh):
    files.append("/etc/pam.d/sshd", "session required pam_rbac.so activate=contractor")
    rbacd.start(POLICY)
    rbacd.pause()
    with pytest.raises(LoginRefused):
        ssh("alice")
    rbacd.resume()
    wait_until(lambda: not rbacd.sessions("alice"), "the refused login to leave no session")
    assert "contractor is active" not in rbacd.log_text()
    assert ssh("alice").active() == ["contractor", "reader"]
