"""Consent, declining and leaving, across hosts."""

from consent_support import ACROSS, ask, await_states, request_of
from harness.policies import with_terms

CONSENT = with_terms(ACROSS, "witness", "consent = true")


def test_he_agrees_to_what_she_asked_on_another_host_and_to_nothing_else(fleet, at, can_sudo):
    db, bastion, web = fleet.start(CONSENT)
    alice, bob, carol = at(db, "alice"), at(bastion, "bob"), at(web, "carol")
    ask(carol)
    ask(alice, "--reason OPS-1 --for 1h")
    command = bob.wait_for_notice(r"alice, on db, is waiting.*\n.*\n.*To join them, run: (.*)\n")[1]
    shown = bob.run(command).ok().err
    assert "alice: operator on db (login from" in shown and "for 1h; reason: OPS-1" in shown
    await_states(db, alice="active", bob="active", carol="waiting")

    assert "awaits the consent of bob" in alice.run("rbac-activate operator --reason OPS-2").ok().out
    bob.wait_for_notice("alice, on db, asks for more")
    bastion.kill()
    bastion.start()
    bastion.await_step()
    assert request_of(db, "alice")["reason"] == "OPS-1"
    assert "reason: OPS-2" in bob.run(command).ok().err
    alice.wait_for_notice("your new terms apply")
    assert can_sudo(alice) and db.log(event="gate")[-1]["reason"] == "OPS-2"

    second = at(web, "alice")
    assert "awaits the consent of bob" in ask(second).err
    second.logout()
    alice.logout()
    bob.wait_for_notice("alice, whom it was for, has no request left")
    await_states(web, carol="waiting")
    assert not web.log(event="activation")


def test_he_agrees_to_her_next_request_and_a_quick_second_one_does_not_ride_on_it(fleet, at, can_sudo):
    db, bastion, _ = fleet.start(CONSENT)
    alice, bob = at(db, "alice"), at(bastion, "bob")
    assert bob.run("rbac-activate witness --with alice --no-wait").code == 3
    alice.run("rbac-activate operator").ok()
    assert alice.run("rbac-activate --drop; rbac-activate operator --no-wait").code == 3
    assert not can_sudo(alice) and len(db.log(event="activation")) == 1


def test_a_swap_and_new_terms_are_told_across_hosts(fleet, at):
    db, bastion, web = fleet.start(ACROSS)
    alice, bob, carol = at(db, "alice"), at(bastion, "bob"), at(web, "carol")
    ask(alice)
    bob.run("rbac-activate witness").ok()
    await_states(db, alice="active", bob="active")
    alice.run("rbac-activate operator --reason OPS-2").ok()
    bob.wait_for_notice(r"partner alice \(operator on db\) now holds the role .*OPS-2")
    ask(carol)
    alice.logout()
    bob.wait_for_notice(r"now with carol \(operator on web\), and is no longer with alice")


def test_he_declines_and_withdraws_from_another_host(fleet, at):
    db, bastion, web = fleet.start(CONSENT + '[roles.reader]\nmembers = ["bob"]\nauthenticate = false\n')
    alice, bob, elsewhere = at(db, "alice"), at(bastion, "bob"), at(web, "bob")
    waiting = alice.start("rbac-activate operator").expect("is waiting")
    await_states(bastion, alice="waiting")
    bob.run("rbac-activate --decline alice --reason busy").ok()
    waiting.expect("bob declined: busy")
    bob.run("rbac-activate witness reader --with alice").ok()
    assert waiting.wait() == 0
    assert "dropped witness" in elsewhere.run("rbac-activate --drop --all-logins").ok().out
    await_states(bastion, alice="waiting")
    assert {entry["cause"] for entry in bastion.log(event="drop")} == {"drop"}


def test_he_cannot_agree_while_his_host_cannot_see_her_request(fleet, at):
    db, bastion, web = fleet.start(CONSENT)
    alice, bob = at(db, "alice"), at(bastion, "bob")
    ask(alice, "--reason OPS-1")
    await_states(bastion, alice="waiting")
    bob.run("rbac-activate witness --with alice").ok()
    web.write_policy(CONSENT.replace("in-teams", "jointly"))
    web.run("rbacctl reload").ok()
    bastion.await_obstacle("differ")
    refused = bob.run("rbac-activate witness --with alice --no-wait")
    assert refused.code == 1 and "nothing requested yet" not in refused.err, refused


def test_a_further_login_with_other_terms_is_told_across_hosts(fleet, at):
    db, bastion, _ = fleet.start(ACROSS)
    bob = at(bastion, "bob")
    ask(at(db, "alice"), "--reason OPS-1")
    bob.run("rbac-activate witness").ok()
    at(db, "alice").run("rbac-activate operator --reason OPS-2").ok()
    bob.wait_for_notice("now holds the role .*OPS-2")
