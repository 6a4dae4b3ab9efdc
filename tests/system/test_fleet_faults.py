"""The fleet when hosts, the network and etcd fail."""

import os
import signal
from pathlib import Path

import pytest
from fleet_support import await_roles, pair_up
from harness.wait import wait_until


@pytest.fixture
def team(fleet, at):
    """alice on db, with her witness bob on bastion."""
    db, bastion, _ = fleet.start()
    alice, bob = at(db, "alice"), at(bastion, "bob")
    pair_up(alice, bob)
    return alice, bob


def test_a_host_that_is_cut_off_suspends_its_roles_first_and_is_checked_again(fleet, at, team, can_sudo):
    (db, bastion, web), (alice, bob) = fleet.hosts, team
    alice.activate("reader").ok()
    db.machine.cut_off()
    await_roles(bob, waiting=["witness"])
    assert db.log(event="suspension")[0]["time"] < bastion.log(event="suspension")[0]["time"]
    assert not can_sudo(alice) and alice.active() == ["reader"]
    assert "out of sync" in alice.run("rbacctl why operator").out
    assert "out of sync" in at(db, "carol").activate("witness").err

    assert at(web, "alice").activate("witness --no-wait").code == 3
    web.run("rbacctl revoke --role reader").ok()
    db.machine.reconnect()
    alice.wait_for_notice(r"operator ended: the fleet checked it again.*not-your-own-witness")
    await_roles(alice)


def test_a_logout_on_a_host_that_is_cut_off(fleet, at, team):
    (db, bastion, _), (alice, bob) = fleet.hosts, team
    dave, carol = at(bastion, "dave"), at(bastion, "carol")
    pair_up(dave, carol)
    bastion.machine.cut_off()
    carol.logout()
    assert dave.active() == [], "on the same host it counts at once"
    bob.logout()
    await_roles(alice, waiting=["operator"])
    bastion.machine.reconnect()
    bastion.await_step()
    at(db, "carol").activate("witness").ok()


def test_a_paused_host_honours_nothing_when_it_wakes(fleet, at, team):
    (db, _, web), (alice, bob) = fleet.hosts, team
    db.pause()
    await_roles(bob, waiting=["witness"])
    at(web, "dave").activate("operator").ok()
    check = alice.start("rbacctl access write ledger")  # waits in the socket's queue
    db.resume()
    assert check.wait() == 1
    db.await_step()
    await_roles(alice, waiting=["operator"])


def test_a_killed_hosts_witness_is_replaced(fleet, at, team):
    (db, bastion, web), (alice, bob) = fleet.hosts, team
    carol = at(web, "carol")
    assert carol.activate("witness --no-wait").code == 3
    bastion.kill()
    await_roles(carol, ["witness"])
    assert alice.active() == ["operator"] and not db.log(event="suspension")
    bastion.start()
    wait_until(lambda: len(fleet.etcd.requests()) == 3)
    await_roles(bob, waiting=["witness"])


@pytest.mark.parametrize("fault", ["kill", "cut_off"])
def test_a_lost_leader(fleet, team, fault):
    alice, bob = team
    fleet.elections = 1
    getattr(fleet.etcd.leader(), fault)()
    bob.run("rbac-activate --drop").ok()
    await_roles(alice, waiting=["operator"])
    wait_until(lambda: bob.activate("witness --no-wait").code != 1)
    await_roles(alice, ["operator"])


def test_a_lost_quorum(fleet, team):
    alice, bob = team
    fleet.elections = 1
    began = fleet.hosts[0].log()[-1]["time"]
    leader = fleet.etcd.leader()
    followers = [member for member in fleet.etcd.members if member is not leader]
    for member in followers:
        member.kill()
    await_roles(alice, waiting=["operator"])
    await_roles(bob, waiting=["witness"])
    alice.activate("reader").ok()
    refused = fleet.hosts[0].run("rbacctl revoke --role reader")
    assert refused.code == 1 and "others may not have been told" in refused.err
    outages = [entry for entry in fleet.hosts[0].log(event="fleet") if entry["time"] > began]
    assert len(outages) <= 2, "one entry, however many tries fail"
    followers[0].start()
    await_roles(alice, ["operator"])


def test_a_logout_while_etcd_is_full(fleet, team):
    alice, bob = team
    member = fleet.etcd.call("maintenance/status")["header"]["member_id"]
    fleet.etcd.call("maintenance/alarm", action="ACTIVATE", alarm="NOSPACE", memberID=member)
    bob.logout()
    fleet.hosts[1].await_obstacle("space exceeded")
    await_roles(alice, waiting=["operator"])


def test_the_relay_is_unprivileged_and_is_replaced(fleet, team):
    (db, _, _), (alice, bob) = fleet.hosts, team
    pid = db.process.pid
    assert "curl" not in Path(f"/proc/{pid}/maps").read_text()
    for number in (signal.SIGKILL, signal.SIGSTOP):
        [relay] = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        assert "Uid:\t65534\t65534\t65534" in Path(f"/proc/{relay}/status").read_text()
        os.kill(int(relay), number)
        bob.run("rbac-activate --drop").ok()
        await_roles(alice, waiting=["operator"])
        bob.activate("witness --no-wait")
        await_roles(alice, ["operator"])
