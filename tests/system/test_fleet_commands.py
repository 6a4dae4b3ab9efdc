"""Supervised commands, with the partner on another host."""

import pytest
from consent_support import ACROSS, ask, await_states
from harness.wait import wait_until
from supervision_support import (
    await_command, await_counting, await_end, await_frozen, commands, join, pair, set_sudo_up, start_counter,
    supervised,
)


@pytest.fixture
def apart(fleet, files, at):
    def start(*terms):
        set_sudo_up(files)
        db, bastion, _ = fleet.start(supervised(*terms, policy=ACROSS))
        alice, bob = at(db, "alice"), at(bastion, "bob")
        ask(alice)
        bob.wait_for_notice("alice, on db, is waiting")
        join(bob)
        await_states(db, alice="active", bob="active")
        return db, alice, bob

    return start


def test_he_denies_approves_pauses_resumes_and_ends(files, at, fleet, apart):
    db, alice, bob = apart("approve = true", 'approve_except = ["/usr/bin/sh *"]')
    for action, code, words in (("deny", 1, "bob said no: because"), ("approve", 0, "approved by bob\nroot")):
        sudo = alice.start("sudo id -un").expect("waits for bob")
        shown = await_command(bob, "pending")
        assert (shown["host"], shown["command"]) == ("db", "/usr/bin/id -un")
        bob.wait_for_notice(f"alice waits for you to approve command {shown['id']}")
        assert at(fleet.hosts[1], "alice").run(f"rbacctl approve {shown['id']}").code == 1
        bob.run(f"rbacctl {action} {shown['id']} --reason because").ok()
        assert sudo.wait() == code and words in sudo.text
        wait_until(lambda: not commands(bob))
    assert db.log(event="approval", by="bob")

    pid, _ = start_counter(files, alice)
    number = await_command(bob, "running")["id"]
    bob.run(f"rbacctl pause {number}").ok()
    await_frozen(pid)
    await_command(bob, "paused")
    bob.run(f"rbacctl resume {number}").ok()
    await_counting()
    bob.run(f"rbacctl end {number}").ok()
    await_end(pid)


def test_it_freezes_while_his_host_is_cut_off(files, fleet, apart):
    _, alice, _ = apart('on_loss = "pause"')
    pid, _ = start_counter(files, alice)
    fleet.hosts[1].machine.cut_off()
    await_frozen(pid)
    fleet.hosts[1].machine.reconnect()
    await_counting()


def test_observing_needs_a_partner_on_her_host(apart):
    _, alice, _ = apart("observe = true")
    refused = alice.run("sudo id")
    assert refused.code == 1 and "a partner who is logged in on this host" in refused.err


def test_an_observed_command_stays_frozen_until_a_partner_on_her_host_is_back(files, fleet, at):
    set_sudo_up(files)
    db, bastion, _ = fleet.start(supervised("observe = true", 'on_loss = "pause"', policy=ACROSS))
    alice, bob, dave = at(db, "alice"), at(db, "bob"), at(bastion, "dave")
    pair(db, alice, bob)
    pid, _ = start_counter(files, alice)
    assert dave.run("rbac-activate witness --no-wait").code == 3
    bob.run("rbac-activate --drop").ok()
    await_states(db, alice="active", dave="active")
    wait_until(lambda: "a partner on this host" in commands(db)[0]["note"])
    await_frozen(pid)
    assert bob.run("rbac-activate witness --no-wait").code == 3
    dave.logout()
    await_counting()


def test_a_live_command_counts_towards_a_dsd_on_another_host(files, fleet, at, apart):
    _, alice, bob = apart('on_loss = "terminate"', 'grace = "1h"')
    start_counter(files, alice, background=True)
    await_command(bob, "running")
    alice.run("rbac-activate --drop").ok()
    second = at(fleet.hosts[1], "alice")
    wait_until(lambda: "still in use by command" in second.run("rbac-activate witness --no-wait").err)
