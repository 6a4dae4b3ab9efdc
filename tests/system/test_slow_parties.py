"""Nobody waits for someone else's prompt, connection or directory server."""

import contextlib
import os
from pathlib import Path

import pytest

from harness.policies import PLAIN
from harness.varlink import Connection, request
from harness.wait import wait_until


@pytest.fixture
def bob_is_served(ssh, can_sudo):
    def check():
        bob = ssh("bob")
        bob.activate("operator").ok()
        assert can_sudo(bob)
        bob.logout()

    return check


def test_an_unanswered_password_prompt(rbacd, ssh, bob_is_served):
    rbacd.start(PLAIN)
    prompt = ssh("alice").start("rbac-activate operator").expect("Password: ")
    bob_is_served()
    assert prompt.interrupt() != 0


def test_a_half_sent_request(rbacd, bob_is_served):
    rbacd.start(PLAIN)
    slow = Connection()
    slow.socket.sendall(b'{"method": "io.rba')
    bob_is_served()
    assert Connection().call(request("Status"))["parameters"]["sessions"] == []


def test_a_client_that_reads_no_replies(rbacd, bob_is_served):
    rbacd.start(PLAIN)
    deaf = Connection()
    deaf.socket.setblocking(False)
    with contextlib.suppress(BlockingIOError, ConnectionError):
        for _ in range(20_000):
            deaf.send(request("org.varlink.service.GetInterfaceDescription", interface="io.rbacd"))
    bob_is_served()


@contextlib.contextmanager
def hung_lookups(user):
    """Yields a function that waits until the daemon is stuck in a lookup of this user."""
    fifo = Path("/run/slow-nss") / user
    fifo.parent.mkdir(exist_ok=True)
    os.mkfifo(fifo)
    with contextlib.ExitStack() as writers:

        def has_reader():
            with contextlib.suppress(OSError):
                writers.callback(os.close, os.open(fifo, os.O_WRONLY | os.O_NONBLOCK))
                return True
            return False

        try:
            yield lambda: wait_until(has_reader, f"a lookup of {user}")
        finally:
            fifo.unlink()


@pytest.fixture
def slow_nss(files):
    files.install_test_module("libnss_slow.so.2")
    files.write("/etc/nsswitch.conf", "passwd: slow files\ngroup: slow files\nhosts: files\n")


def test_a_slow_lookup_at_login(rbacd, slow_nss, ssh, bob_is_served):
    rbacd.start(PLAIN)
    with hung_lookups("alice") as await_lookup:
        alice = ssh("alice")
        await_lookup()
        assert alice.run("whoami").out == "alice\n"
        bob_is_served()


def test_a_slow_lookup_at_activation(rbacd, slow_nss, ssh, bob_is_served):
    rbacd.start(PLAIN)
    alice = ssh("alice")
    with hung_lookups("alice") as await_lookup:
        activation = alice.start("rbac-activate reader")
        await_lookup()
        bob_is_served()
    assert activation.wait() == 0
