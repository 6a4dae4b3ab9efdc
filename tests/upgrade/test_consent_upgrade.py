"""Consent, where requests, hosts or the daemon are from a release that has none."""

import pytest
from consent_support import ACROSS, ask, await_states, request_of, states
from harness.policies import TWO_OPERATORS
from harness.wait import wait_until

from .versions import PRESENT, RELEASE, install, restart_as_present, runs


def test_a_request_made_under_the_release_can_be_named(rbacd, ssh, can_sudo):
    rbacd.start(TWO_OPERATORS)
    alice, again, bob, carol = ssh("alice"), ssh("alice"), ssh("bob"), ssh("carol")
    ask(carol)
    ask(alice, "--reason OPS-1")
    install(PRESENT)
    rbacd.stop()
    rbacd.start()
    assert runs(rbacd, PRESENT)

    assert "reason: OPS-1" in bob.run("rbac-activate witness --with alice").ok().err
    assert "awaits the consent of bob" in ask(again).err
    rbacd.kill()
    rbacd.start()
    assert states(rbacd) == {"alice": "active waiting", "bob": "active", "carol": "waiting"}
    assert can_sudo(alice) and not can_sudo(again) and not can_sudo(carol)
    again.logout()
    alice.logout()
    await_states(rbacd, carol="waiting")


def test_a_fleet_takes_names_once_its_last_host_is_upgraded(fleet, at):
    db, bastion, web = fleet.start(ACROSS)
    alice, bob, carol = at(db, "alice"), at(bastion, "bob"), at(web, "carol")
    install(PRESENT)
    restart_as_present(db)
    restart_as_present(bastion)
    assert runs(web, RELEASE)

    ask(alice)
    command = bob.wait_for_notice(r"(?s)alice, on db, is waiting.*?To join them, run: ([^\n]*)\n")[1]
    refusal = bob.run("rbac-activate witness --with alice")
    assert refusal.code == 1 and "--with needs a newer rbacd on web\n" in refusal.err
    await_states(bastion, alice="waiting")
    assert "--with" not in command
    bob.run(command).ok()
    await_states(db, alice="active", bob="active")
    bob.run("rbac-activate --drop").ok()
    alice.run("rbac-activate --drop").ok()
    ask(carol, "--reason OPS-2")
    ask(alice)

    restart_as_present(web)
    wait_until(lambda: bob.run("rbac-activate witness --with alice --no-wait").code != 1, "--with to be accepted")
    await_states(web, alice="active", bob="active", carol="waiting")
    assert "reason: OPS-2" in bob.run("rbac-activate witness --with carol").ok().err
    await_states(db, alice="waiting", bob="active", carol="active")
    assert request_of(bastion, "bob")["with"] == ["carol"]


@pytest.mark.parametrize(
    "arguments", ["witness --with alice", "witness --attend", "--decline alice", "--drop --all-logins"]
)
def test_the_releases_daemon_is_said_to_be_too_old(rbacd, ssh, arguments):
    rbacd.start(TWO_OPERATORS + '[roles.reader]\nmembers = ["bob"]\nat_login = true\n')
    install(PRESENT)
    alice, bob = ssh("alice"), ssh("bob", answers=True)
    ask(alice)
    refusal = bob.start(f"rbac-activate {arguments}").expect("too old for .*an administrator must restart it")
    assert refusal.wait() == 1
    assert runs(rbacd, RELEASE) and alice.waiting() == ["operator"]
    assert (bob.active(), bob.waiting()) == (["reader"], [])
