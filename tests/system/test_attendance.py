"""A partner who attends counts only while he is there."""

import contextlib
import subprocess
import time

import pytest
from consent_support import ask, await_states, request_of, states
from harness.login import Login
from harness.policies import TWO_OPERATORS, with_terms
from harness.processes import run
from harness.wait import wait_until

ATTENDED = with_terms(TWO_OPERATORS, "witness", "attended = true")
NOTICED_WITHIN = 15


@pytest.fixture
def people(rbacd, ssh):
    def start(policy=ATTENDED):
        rbacd.start(policy)
        alice, bob = ssh("alice"), ssh("bob", answers=True)
        ask(alice, "--reason OPS-1 --for 1h")
        return alice, bob

    return start


def attend(bob, options="--with alice"):
    return bob.start(f"rbac-activate witness {options}").expect("attending, 59m left")


@contextlib.contextmanager
def link_cut(port):
    """Its packets vanish, and no one is told."""
    run("nft -f -", stdin=f"""table inet cut {{
        chain incoming {{
            type filter hook input priority 0
            tcp sport {port} drop
            tcp dport {port} drop
        }}
    }}
    """).ok()
    try:
        yield
    finally:
        run("nft delete table inet cut").ok()


def port_of(login):
    return login.run("echo $SSH_CONNECTION").out.split()[1]


def assert_absence_is_noticed(rbacd):
    since = time.monotonic()
    wait_until(lambda: rbacd.log(user="bob", cause="absence"), "the witness to be found absent")
    assert time.monotonic() - since < NOTICED_WITHIN
    assert states(rbacd) == {"alice": "waiting"}


def assert_stays(rbacd):
    """For longer than a dead link would."""
    until = time.monotonic() + NOTICED_WITHIN + 1
    wait_until(lambda: time.monotonic() > until or rbacd.log(event="suspension"))
    assert states(rbacd) == {"alice": "active", "bob": "active"}


@pytest.mark.parametrize("policy, options, key, code", [
    (ATTENDED, "", "q", 0), (TWO_OPERATORS, "--attend", "\x03", 130),
], ids=["attended", "by choice"])
def test_he_sees_whom_he_stands_by_and_the_role_ends_when_he_leaves(rbacd, people, can_sudo, policy, options, key, code):
    alice, bob = people(policy)
    screen = attend(bob, options)
    assert "alice: operator (sshd from 127.0.0.1)" in screen.text and "reason: OPS-1" in screen.text
    assert can_sudo(alice) and request_of(rbacd, "bob")["attended"]
    bob.type(key)
    assert screen.wait() == code and not can_sudo(alice)
    assert "-echo " not in bob.run("stty -a </dev/tty").ok().out


def test_a_quiet_link_counts_through_a_restart_and_a_dead_one_does_not(rbacd, people):
    _, bob = people()
    port = port_of(bob)
    attend(bob)
    rbacd.kill()
    rbacd.start()
    assert_stays(rbacd)
    with link_cut(port):
        assert_absence_is_noticed(rbacd)


@pytest.fixture
def jump_host():
    """Its port. sshd's own connection to it stays healthy when the link beyond it dies."""
    port = 2299
    relay = subprocess.Popen(["socat", f"tcp-listen:{port},reuseaddr,fork", "tcp:127.0.0.1:22"])
    wait_until(lambda: run(f"ss -Hltn sport = {port}").out, "the jump host to listen")
    yield port
    relay.terminate()
    relay.wait()


def test_the_same_through_tmux_and_a_jump_host_while_he_is_in_another_window(rbacd, jump_host):
    rbacd.start(ATTENDED)
    alice = Login.over_ssh("alice")
    bob = Login.over_ssh("bob", "-p", str(jump_host), "-o", "StrictHostKeyChecking=no", answers=True)
    try:
        ask(alice)
        bob.start("TERM=xterm tmux -L jump new-session 'rbac-activate witness --with alice; sleep 100'")
        await_states(rbacd, alice="active", bob="active")
        run("tmux -L jump new-window 'stty raw; cat >/tmp/typed'", "bob").ok()
        assert_stays(rbacd)
        assert run("cat /tmp/typed").ok().out == ""
        with link_cut(jump_host):
            assert_absence_is_noticed(rbacd)
    finally:
        run("tmux -L jump kill-server", "bob")
        alice.hang_up()
        bob.hang_up()


def test_he_detaches_from_tmux(rbacd, people):
    _, bob = people()
    bob.start("TERM=xterm tmux new-session 'rbac-activate witness --with alice; sleep 100'")
    await_states(rbacd, alice="active", bob="active")
    run("tmux detach-client -s 0", "bob").ok()
    assert_absence_is_noticed(rbacd)


def test_a_role_is_never_held_both_with_and_without_attending(rbacd, people):
    _, bob = people(TWO_OPERATORS)
    bob.run("rbac-activate witness").ok()
    refused = bob.run("rbac-activate witness --attend")
    assert refused.code == 1 and "First run: rbac-activate --drop witness" in refused.err


def test_a_stopped_client_does_not_count(rbacd, people):
    _, bob = people()
    screen = attend(bob)
    bob.type("\x1a")
    screen.wait()
    assert_absence_is_noticed(rbacd)
    resumed = bob.start("fg").expect("witness ended: its terminal did not answer, or rbac-activate was stopped")
    assert resumed.wait() == 1


def test_a_terminal_that_never_answers_is_told_so(rbacd, people, ssh):
    people()
    assert attend(ssh("bob")).expect("never answered a status query").wait() == 1


@pytest.mark.parametrize("command, code, cause", [
    ("setsid -w rbac-activate witness -- sleep 1d", 1, "stays in the foreground"),
    ("setsid -w rbac-activate witness", 1, "stays in the foreground"),
    ("setsid -w rbac-activate witness --attend", 1, "needs a terminal"),
    ("rbac-activate witness --shell", 1, "stays in the foreground"),
    ("rbac-activate witness --no-wait", 1, "stays in the foreground"),
    ("rbac-activate witness & wait $!", 1, "foreground"),
    ("STY=1 rbac-activate witness", 1, "inside screen"),
    ("rbac-activate witness --attend -- true", 2, "--attend stays in the foreground"),
])
def test_it_cannot_be_left_running(rbacd, people, command, code, cause):
    _, bob = people()
    refused = bob.run(command)
    assert refused.code == code and cause in refused.err, refused
    assert states(rbacd) == {"alice": "waiting"} and not rbacd.log(event="activation")


def test_it_needs_a_registered_login(rbacd, people):
    people(ATTENDED + '[roles.reader]\nmembers = ["bob"]\nauthenticate = false\n')
    refused = run("script -qec 'rbac-activate reader -- rbac-activate witness --attend' /dev/null", "bob")
    assert refused.code == 1 and "registered login" in refused.out, refused


def test_he_is_asked_for_a_key_with_fair_warning(rbacd, people):
    _, bob = people(with_terms(TWO_OPERATORS, "witness", 'confirm_every = "8s"'))
    screen = attend(bob).expect("Press space within")
    bob.type(" ")
    screen.expect("attending").expect("Press space within")
    assert not rbacd.log(event="suspension")
    assert screen.expect("no key was pressed").wait() == 1
    assert states(rbacd) == {"alice": "waiting"}


def test_he_agrees_or_declines_with_one_key(rbacd, people):
    alice, bob = people()
    screen = attend(bob)

    def press_until(key, condition):
        """A key is ignored until there has been time to read the question."""
        wait_until(lambda: bob.type(key) or condition(), f"the key {key} to count")

    alice.run("rbac-activate operator --reason OPS-2").ok()
    screen.expect("now asks for it with no time limit; reason: OPS-2").expect("y agrees")
    press_until("n", lambda: rbacd.log(event="decline"))
    assert request_of(rbacd, "alice")["reason"] == "OPS-1"
    alice.run("rbac-activate operator --reason OPS-3").ok()
    screen.expect("reason: OPS-3").expect("y agrees")
    press_until("y", lambda: request_of(rbacd, "alice")["reason"] == "OPS-3")
    alice.logout()
    assert screen.expect("alice, whom it was for, has no request left").wait() == 0


def test_a_reload_that_requires_attendance_ends_requests_without_it(rbacd, people):
    _, bob = people(TWO_OPERATORS)
    bob.run("rbac-activate witness").ok()
    rbacd.write_policy(ATTENDED)
    run("rbacctl reload").ok()
    assert states(rbacd) == {"alice": "waiting"}
