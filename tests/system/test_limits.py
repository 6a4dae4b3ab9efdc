"""What one user can take is capped, and others are served meanwhile. tests/bench/flood times it."""

import contextlib
import os
import pwd
import random
import time

import pytest

from harness import hard_teams
from harness.daemon import OWN_SOCKETS
from harness.policies import PLAIN
from harness.processes import run
from harness.varlink import Connection, call_from, request
from harness.wait import wait_until

BUSY = "io.rbacd.Busy"
INFO = request("org.varlink.service.GetInfo")
WATCH = {**request("Watch"), "more": True}


@pytest.fixture(autouse=True)
def many_descriptors():
    run(f"prlimit --pid {os.getpid()} --nofile=8192:").ok()


def connect_as(user):
    """A connection that the kernel ascribes to a user or a uid, though this process makes it."""
    os.setresuid(*[user if isinstance(user, int) else pwd.getpwnam(user).pw_uid] * 2, 0)
    try:
        return Connection()
    finally:
        os.setresuid(0, 0, 0)


def is_served(connection, message=INFO):
    with contextlib.suppress(ConnectionError):
        connection.send(message)
    reply = connection.receive()
    assert reply.get("error") in (None, BUSY), reply
    return "error" not in reply


def descriptors(rbacd):
    """Apart from the users' own sockets, which a flood brings and which outlast it."""
    return len(os.listdir(f"/proc/{rbacd.process.pid}/fd")) - len(list(OWN_SOCKETS.glob("*")))


def test_64_connections_for_each_user(rbacd, ssh, can_sudo):
    rbacd.start(PLAIN)
    held = [connect_as("alice") for _ in range(80)]
    assert [is_served(connection) for connection in held] == [True] * 64 + [False] * 16
    ssh("alice")
    bob = ssh("bob")
    bob.activate("operator").ok()
    assert can_sudo(bob) and len(rbacd.sessions()) == 2
    held[0].socket.close()
    wait_until(lambda: is_served(connect_as("alice")), "the place to be free")


def test_a_range_of_subordinate_uids_is_one_user(rbacd, files):
    files.write("/etc/subuid", "nonsense\nbob:0:5\nalice:500000:100\n")
    rbacd.start(PLAIN)
    held = [connect_as(uid) for uid in range(500_000, 500_101)]
    assert [is_served(connection) for connection in held] == [True] * 64 + [False] * 36 + [True]


def test_idle_connections_of_many_users_make_room(rbacd):
    rbacd.start(PLAIN)
    held = [connect_as(20_000 + number // 64) for number in range(2048)]
    assert is_served(connect_as("bob"))
    assert held[0].receive() is None and is_served(held[1])


def test_roots_logins_have_room_when_users_have_none(rbacd, ssh, can_sudo):
    rbacd.start(PLAIN.replace("permissions", "at_login = true\npermissions", 1))
    held = [connect_as(20_000 + number // 8) for number in range(2048)]
    assert all(is_served(connection, WATCH) for connection in held)
    assert not is_served(connect_as("bob"))
    assert can_sudo(ssh("bob"))
    assert [session["active"] for session in rbacd.sessions()] == [["operator"]]


def test_8_watchers_for_each_user(rbacd):
    rbacd.start(PLAIN)
    held = [connect_as("alice") for _ in range(9)]
    assert [is_served(connection, WATCH) for connection in held] == [True] * 8 + [False]
    assert is_served(connect_as("bob"), WATCH)
    held[0].socket.close()
    wait_until(lambda: is_served(held[8], WATCH), "the place to be free")


@pytest.mark.parametrize(("message", "complaint"), [
    (b"x" * 32_769, "32768 bytes"),
    (b'{"method": "a.B", "parameters": {"a": ' + b"[" * 11 + b"]" * 11 + b"}}\0", "12 deep"),
    (b'{"method": "a.B", "parameters": {"a": [' + b"0," * 1536 + b"0]}}\0", "1536 values"),
], ids=["size", "nesting", "values"])
def test_a_call_that_is_too_large_is_told_so(rbacd, message, complaint):
    rbacd.start(PLAIN)
    connection = connect_as("alice")
    connection.socket.sendall(message)
    assert complaint in connection.receive()["parameters"]["message"]
    assert connection.call(INFO) is None


@pytest.mark.parametrize("roles", [["reader"] * 65, ["x" * 1025]], ids=["names", "bytes"])
def test_a_parameter_that_is_too_large_is_named(rbacd, roles):
    rbacd.start(PLAIN)
    reply = connect_as("alice").call(request("Activate", roles=roles))
    assert reply["parameters"] == {"parameter": "roles"}


def test_costly_calls_are_held_to_a_rate_for_each_user(rbacd):
    rbacd.start(PLAIN)
    held = [connect_as("alice") for _ in range(60)]
    start, served = time.monotonic(), 0

    def some_are_refused():
        nonlocal served
        for connection in held:
            connection.send(request("Status"))
        errors = [connection.receive().get("error") for connection in held]
        served += errors.count(None)
        return BUSY in errors

    wait_until(some_are_refused, "the limit")
    assert 200 <= served <= 201 + 50 * (time.monotonic() - start)
    assert is_served(connect_as("bob"), request("Status"))
    assert is_served(held[0], request("Drop"))
    assert is_served(held[0], request("Access", permission="read:ledger"))


def test_costly_searches_are_put_off_but_never_a_drop(rbacd, ssh):
    rbacd.start(PLAIN + hard_teams.POLICY)
    hard_teams.fill_queue(rbacd)
    chance = random.Random(2)
    alice = ssh("alice")

    def is_put_off():
        # Two at once: while she waits for her quota, one of them finds that the other has gone first.
        pairs = (" ".join(hard_teams.pair(chance)) for _ in range(2))
        jobs = " ".join(f"rbac-activate --no-wait {pair} &" for pair in pairs)
        result = alice.run(f"({jobs} wait); rbac-activate --drop").ok()
        return "quota of rbacd's CPU time" in result.err

    assert any(is_put_off() for _ in range(2000))
    ssh("bob").run("rbac-activate reader").ok()
    ssh("alice")
    assert len(rbacd.sessions("alice")) == 2


def test_4_authentications_at_once_for_each_user(rbacd, ssh):
    rbacd.start(PLAIN)
    logins = [ssh("alice") for _ in range(5)]
    prompts = [login.start("rbac-activate operator").expect("Password: ") for login in logins[:4]]
    refusal = logins[4].activate("operator")
    assert refusal.code == 1 and "too many activations" in refusal.err
    ssh("bob").activate("operator").ok()
    prompts[0].interrupt()
    wait_until(lambda: logins[4].activate("operator").code == 0, "the place to be free")


def test_64_waiting_requests_for_each_user(rbacd, ssh):
    rbacd.start("".join(f"""
        [roles.a{n}]
        members = ["alice", "bob"]
        authenticate = false
        [roles.b{n}]
        [constraints.c{n}]
        kind = "dcd"
        roles = ["a{n}", "b{n}"]
        per = "user"
        held = "in-teams"
    """ for n in range(65)))
    first, second = ssh("alice"), ssh("alice")
    assert first.run("rbac-activate --no-wait a{0..63}").code == 3
    refusal = second.run("rbac-activate --no-wait a64")
    assert refusal.code == 1 and "64 requests" in refusal.err
    assert ssh("bob").run("rbac-activate --no-wait a64").code == 3
    first.run("rbac-activate --drop a0").ok()
    assert second.run("rbac-activate --no-wait a64").code == 3


def test_memory_and_descriptors_are_given_back(rbacd, ssh):
    rbacd.start(PLAIN)
    bob = ssh("bob")
    bob.run("rbac-activate reader").ok()
    idle = descriptors(rbacd)
    unfinished = b'{"method": "' + b"x" * 32_000
    unread = b'{"method": "org.varlink.service.GetInfo"}\0' * 700

    def flood():
        held = [connect_as("alice") for _ in range(100)]
        for number, connection in enumerate(held):
            with contextlib.suppress(ConnectionError):
                connection.socket.sendall(unread if number % 8 == 0 else unfinished)
        [reply] = call_from(bob, request("Access", permission="read:ledger"))
        assert reply["parameters"]["allowed"]
        for connection in held:
            connection.socket.close()
        wait_until(lambda: descriptors(rbacd) <= idle, "the descriptors to be closed")

    before = rbacd.kibibytes("VmRSS")
    for _ in range(10):
        flood()
    # 28 MB were sent. ASan holds on to freed memory, so there only the descriptors are judged.
    if not os.environ.get("RBACD_SANITIZED"):
        assert rbacd.kibibytes("VmHWM") - before < 8192
