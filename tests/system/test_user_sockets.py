"""While the shared socket is flooded, users have their own. tests/bench/flood times it."""

import contextlib
import errno
import os
import pwd
import socket

import pytest

from harness.daemon import OWN_SOCKETS, SOCKET
from harness.policies import PLAIN
from harness.varlink import Connection, request
from harness.wait import wait_until


def owners():
    names = os.listdir(OWN_SOCKETS) if OWN_SOCKETS.exists() else []
    return {pwd.getpwuid(int(name)).pw_name for name in names if name.isdigit()}


def connect_many(rbacd, path=SOCKET):
    rbacd.pause()
    for _ in range(100):
        with socket.socket(socket.AF_UNIX, socket.SOCK_STREAM | socket.SOCK_NONBLOCK) as client:
            assert client.connect_ex(str(path)) in (0, errno.EAGAIN)
    rbacd.resume()


@contextlib.contextmanager
def flood(rbacd):
    """What callers see of a flood that outruns the daemon: a queue that never has room."""
    SOCKET.rename(real := SOCKET.with_name("real"))
    with socket.socket(socket.AF_UNIX) as stuck, socket.socket(socket.AF_UNIX) as ahead:
        stuck.bind(str(SOCKET))
        SOCKET.chmod(0o666)
        stuck.listen(0)
        ahead.connect(str(SOCKET))
        yield lambda: connect_many(rbacd, real)
    real.rename(SOCKET)


@pytest.fixture
def alice(rbacd, ssh):
    rbacd.start(PLAIN + '[roles.restarter]\npermissions = ["polkit:org.example.restart"]\n')
    return ssh("alice")


def test_everyone_is_served_past_a_full_queue(rbacd, alice, ssh, can_sudo):
    with flood(rbacd) as reach_the_daemon:
        assert alice.run("rbacctl access read ledger").code == 4
        reach_the_daemon()
        alice.run("rbac-activate reader && rbacctl access read ledger").ok()
        reach_the_daemon()
        bob = ssh("bob")
        reach_the_daemon()
        bob.activate("operator").ok()
        assert can_sudo(bob)
        reach_the_daemon()
        rbacd.run("rbacctl revoke --user bob").ok()
        assert not can_sudo(bob)


def test_a_caller_that_is_already_waiting_turns_to_its_own_socket(rbacd, alice):
    with flood(rbacd) as reach_the_daemon:
        listing = alice.start("rbac-activate --list")
        wait_until(lambda: rbacd.run("pgrep -x rbac-activate").code == 0, "the command to start")
        reach_the_daemon()
        listing.expect("reader")


def test_no_one_can_use_anothers_socket(rbacd, alice, ssh):
    ssh("bob")
    connect_many(rbacd)
    wait_until(lambda: {"root", "alice", "bob"} <= owners(), "the sockets")
    for user, code in (("alice", 0), ("bob", 13), ("root", 13)):
        path = OWN_SOCKETS / str(pwd.getpwnam(user).pw_uid)
        script = f"import socket; print(socket.socket(socket.AF_UNIX).connect_ex('{path}'))"
        assert alice.run(f'python3 -IS -c "{script}"').out == f"{code}\n"


def test_the_sockets_go_with_a_users_last_login_and_with_the_flood(rbacd, alice, ssh):
    first, second = ssh("bob"), ssh("bob")
    assert owners() == set()
    first.logout()
    connect_many(rbacd)
    wait_until(lambda: owners() == {"root", "polkitd", "alice", "bob"}, "the sockets")
    connect_many(rbacd)
    second.logout()
    wait_until(lambda: owners() == {"root", "polkitd", "alice"}, "bob's socket to go")
    wait_until(lambda: owners() == set(), "the sockets to close")
    alice.run("rbac-activate reader").ok()


def test_sockets_that_a_dead_daemon_left_are_passed_over_and_replaced(rbacd, alice):
    connect_many(rbacd)
    wait_until(lambda: "alice" in owners(), "the sockets")
    rbacd.kill()
    rbacd.start()
    alice.run("rbac-activate reader").ok()
    with flood(rbacd) as reach_the_daemon:
        reach_the_daemon()
        alice.run("rbacctl access read ledger").ok()


def test_only_roots_socket_may_take_scarce_descriptors(rbacd, ssh):
    rbacd.start(PLAIN, wrapper=["prlimit", "--nofile=512:512"])
    ssh("alice")
    held = [Connection() for _ in range(128)]  # two descriptors each
    assert all(connection.call(request("org.varlink.service.GetInfo")) for connection in held)
    # Making those may have been a flood in itself.
    wait_until(lambda: owners() == set(), "the sockets to close")
    held += [Connection() for _ in range(4)]  # for the descriptors that those had
    assert held[-1].call(request("org.varlink.service.GetInfo"))
    connect_many(rbacd)
    wait_until(lambda: rbacd.log(event="failure"), "the error in the log")
    assert owners() == {"root"}


def test_a_socket_that_cannot_be_made_is_logged_once(rbacd, alice):
    OWN_SOCKETS.touch()
    connect_many(rbacd)
    wait_until(lambda: rbacd.log(event="failure"), "the error in the log")
    alice.run("rbac-activate reader").ok()
    [entry] = rbacd.log(event="failure")
    assert "flooded" in entry["message"]
