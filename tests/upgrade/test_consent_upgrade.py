"""Consent, where requests, hosts or the daemon are from a release that has none."""

import pytest
from consent_support import ACROSS, ask, await_states, request_of, states
from fleet_support import await_roles
from harness.policies import TWO_OPERATORS

from .versions import PRESENT, RELEASE, install, restart_as, runs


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
    restart_as(PRESENT, db)
    restart_as(PRESENT, bastion)
    assert runs(web, RELEASE)

    ask(alice)
    command = bob.wait_for_notice(r"(?s)alice, on db, is waiting.*?To join them, run: ([^\n]*)\n")[1]
    waiting = bob.run("rbac-activate witness --with alice --no-wait")
    assert waiting.code == 3 and "--with needs a newer rbacd on web\n" in waiting.out + waiting.err
    await_states(bastion, alice="waiting", bob="waiting")
    await_states(web, alice="waiting")
    bob.run("rbac-activate --drop").ok()
    assert "--with" not in command
    bob.run(command).ok()
    await_states(db, alice="active", bob="active")
    bob.run("rbac-activate --drop").ok()
    alice.run("rbac-activate --drop").ok()
    ask(carol, "--reason OPS-2")
    ask(alice)
    await_states(bastion, alice="waiting", carol="waiting")
    assert bob.run("rbac-activate witness --with alice --no-wait").code == 3

    restart_as(PRESENT, web)
    await_states(web, alice="active", bob="active", carol="waiting")
    assert "reason: OPS-2" in bob.run("rbac-activate witness --with carol").ok().err
    await_states(db, alice="waiting", bob="active", carol="active")
    assert request_of(bastion, "bob")["with"] == ["carol"]


def test_named_partners_wait_while_an_old_host_is_back_and_others_go_on(fleet, at):
    install(PRESENT)
    db, bastion, web = fleet.start(ACROSS)
    alice, bob = at(db, "alice"), at(bastion, "bob")
    assert bob.run("rbac-activate witness --with alice --no-wait").code == 3
    await_states(db, bob="waiting")
    alice.run("rbac-activate operator --with bob").ok()

    restart_as(RELEASE, web)
    install(PRESENT)
    await_roles(alice, waiting=["operator"])
    await_roles(bob, waiting=["witness"])
    assert "--with needs a newer rbacd on web" in alice.run("rbacctl why operator").out
    assert "Hosts with an older rbacd: web" in db.run("rbacctl status").out
    ask(at(web, "carol"))
    at(web, "bob").run("rbac-activate witness && rbac-activate --drop").ok()

    restart_as(PRESENT, web)
    await_roles(alice, ["operator"])
    await_roles(bob, ["witness"])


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
