"""One rule across three hosts, on a healthy etcd."""

import json
import subprocess

from fleet_support import await_roles, pair_up
from harness.fleet import FLEET_EYES
from harness.policies import with_terms
from harness.wait import wait_until


def test_a_witness_counts_from_another_host_and_all_see_it(fleet, at, files, can_sudo):
    db, bastion, web = fleet.start()
    stream = files.write("/tmp/watch", "")
    with stream.open("w") as out:
        subprocess.Popen([*web.enter, "rbacctl", "watch", "--json"], stdout=out)
    wait_until(lambda: web.run("rbacctl reload").ok() and stream.read_text(), "the watch to begin")

    alice, bob = at(db, "alice"), at(bastion, "bob")
    request = alice.start("rbac-activate operator --reason OPS-1").give_password().expect("on any host")
    bob.wait_for_notice(r"alice, on db, is waiting.*\n.*OPS-1\n.*rbac-activate witness")
    at(web, "carol").wait_for_notice("alice, on db, is waiting")
    assert "with alice (operator on db)" in bob.activate("witness").ok().out
    assert request.wait() == 0 and can_sudo(alice)

    gate = db.log(event="gate")[0]
    assert (gate["host"], gate["partners"], gate["partner_hosts"]) == ("db", ["bob"], ["bastion"])
    wait_until(lambda: [(s["host"], s["active"]) for s in web.sessions()[1:]] == [("bastion", ["witness"]), ("db", ["operator"])])
    assert "Hosts in the fleet: bastion, db, web" in web.run("rbacctl status").out
    assert "on db: operator is active, with bob (witness on bastion)" in web.run("rbacctl why operator").ok().out
    assert [s["user"] for s in bob.run("rbacctl status --json").json()["sessions"]] == ["bob"]

    bob.logout()
    alice.wait_for_notice(r"no longer active; it was held with bob \(witness on bastion\)")
    assert not can_sudo(alice)

    def news_of_alice():
        events = map(json.loads, stream.read_text().split("\n")[:-1])
        return [(e["event"], e["host"]) for e in events if e.get("user") == "alice"]

    wait_until(lambda: news_of_alice() == [("waiting", "db"), ("activation", "db"), ("suspension", "db")])


def test_no_one_is_her_own_witness_even_in_a_race(fleet, at):
    db, bastion, web = fleet.start()
    here, there = at(db, "alice"), at(bastion, "alice")
    for login in (here, there):
        login.activate("reader").ok()  # so that the password is cached
    for _ in range(8):
        commands = here.start("rbac-activate --no-wait operator"), there.start("rbac-activate --no-wait witness")
        assert sorted(command.wait() for command in commands) == [1, 3]
        assert "not-your-own-witness" in commands[0].text + commands[1].text
        for login in (here, there):
            login.run("rbac-activate --drop").ok()
        wait_until(lambda: not fleet.etcd.requests())

    here.activate("operator --no-wait")
    refused = there.activate("reader witness")
    assert refused.code == 1 and "That is on db" in refused.err
    assert there.active() == [], "a request is refused whole"


def test_one_witness_serves_one_of_two_racing_operators(fleet, at):
    db, bastion, web = fleet.start()
    operators, bob = (at(db, "alice"), at(web, "dave")), at(bastion, "bob")
    bob.activate("witness --no-wait")
    for login in operators:
        login.activate("operator --no-wait")
    for _ in range(6):
        for login in operators:
            login.run("rbac-activate --drop").ok()
        wait_until(lambda: len(fleet.etcd.requests()) == 1)
        commands = [login.start("rbac-activate --no-wait operator") for login in operators]
        assert sorted(command.wait() for command in commands) == [0, 3]


def test_revoke_reaches_every_host_or_one(fleet, at):
    db, bastion, web = fleet.start()
    alice, bob, again = at(db, "alice"), at(bastion, "bob"), at(db, "bob")
    pair_up(alice, bob)
    for login in (alice, bob, again):
        login.activate("reader").ok()
    assert "no host named dbb" in web.run("rbacctl revoke --host dbb").ok().out
    web.run("rbacctl revoke --host db --role reader").ok()
    await_roles(again)
    assert bob.active() == ["reader", "witness"]
    assert "witness from bob in session 1 on bastion" in web.run("rbacctl revoke --user bob").ok().out
    bob.wait_for_notice("reader ended: it was revoked by root on web")
    await_roles(alice, waiting=["operator"])


def test_hosts_that_differ_fail_closed_until_they_agree(fleet, at):
    db, bastion, web = fleet.start()
    alice, bob = at(db, "alice"), at(bastion, "bob")
    pair_up(alice, bob)
    alice.activate("reader").ok()
    web.write_policy(FLEET_EYES + "[roles.local]")
    db.write_policy(FLEET_EYES + "[roles.other]")
    for host in (web, db):
        host.run("rbacctl reload").ok()
    assert alice.active() == ["operator", "reader"] and not db.log(event="suspension")

    changed = FLEET_EYES + '[roles.chief]\ninherits = ["witness"]'
    web.write_policy(changed)
    web.run("rbacctl reload").ok()
    for host in fleet.hosts:
        host.await_obstacle("differ in their fleet constraints: four-eyes and not-your-own-witness")
    await_roles(alice, ["reader"], ["operator"])
    assert "differ" in at(web, "carol").activate("witness").err
    assert "db and web differ" in db.run("rbacctl doctor").out and db.log(event="fleet", in_step=False)

    for host in (db, bastion):
        host.write_policy(changed)
        host.run("rbacctl reload").ok()
    await_roles(alice, ["operator", "reader"])


def test_a_login_never_waits_for_etcd(fleet, at):
    db, bastion, web = fleet.start(with_terms(FLEET_EYES, "witness", "at_login = true"))
    for member in fleet.etcd.members:
        member.cut_off()
    bob = at(bastion, "bob")
    assert bob.waiting() == ["witness"] and "across the fleet" in bob.screen
    bob.activate("reader").ok()
    for member in fleet.etcd.members:
        member.reconnect()
    dave = at(db, "dave")
    wait_until(lambda: dave.activate("operator --no-wait").code != 1)
    await_roles(bob, ["reader", "witness"])


def test_a_role_that_waits_on_its_own_host_is_never_listed_as_active(fleet, at):
    policy = FLEET_EYES.replace('across = "fleet"\nheld', "held")
    db, _, _ = fleet.start(policy)
    assert at(db, "alice").activate("operator --no-wait").code == 3
    [key] = fleet.etcd.keys("/rbacd/requests/").values()
    assert key["version"] == "1" and json.loads(key["value"])["held_back"]
    at(db, "bob").activate("witness").ok()
    wait_until(lambda: not any("held_back" in one for one in fleet.etcd.requests().values()))


def test_a_restart_keeps_the_team(fleet, at):
    db, bastion, web = fleet.start()
    alice, bob = at(db, "alice"), at(bastion, "bob")
    pair_up(alice, bob)
    joined = fleet.etcd.keys("/rbacd/requests/")
    db.stop()
    db.start()
    db.await_step()
    await_roles(alice, ["operator"])
    assert fleet.etcd.keys("/rbacd/requests/") == joined and not bastion.log(event="suspension")
