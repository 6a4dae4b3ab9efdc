"""A fleet is upgraded one host at a time, on the keys that the release wrote."""

from fleet_support import await_roles, pair_up
from harness.fleet import FLEET_EYES, many_fleet_roles
from harness.wait import wait_until

from .versions import PRESENT, RELEASE, install, restart_as, runs


def test_teams_form_hold_and_part_across_versions(fleet, at, can_sudo):
    db, bastion, web = fleet.start()
    alice, bob = at(db, "alice"), at(bastion, "bob")
    pair_up(alice, bob)
    install(PRESENT)

    restart_as(PRESENT, db)
    await_roles(alice, ["operator"])
    assert runs(bastion, RELEASE) and runs(web, RELEASE) and can_sudo(alice)
    assert "not-your-own-witness" in at(web, "alice").activate("witness --no-wait").err
    dave, carol = at(web, "dave"), at(db, "carol")
    pair_up(dave, carol)
    web.run("rbacctl revoke --user carol").ok()
    await_roles(carol)
    await_roles(dave, waiting=["operator"])
    db.run("rbacctl revoke --user dave").ok()
    await_roles(dave)

    for host in (bastion, web):
        restart_as(PRESENT, host)
    await_roles(alice, ["operator"])
    bob.logout()
    await_roles(alice, waiting=["operator"])


def layout_of(fleet):
    return {1: "one key", 3: "a key for each request"}[fleet.etcd.get("/rbacd/roster")["version"]]


def test_the_releases_roster_is_taken_over_whole_and_given_back(fleet, at):
    db, bastion, web = fleet.start(FLEET_EYES + many_fleet_roles(150, ["carol"]))
    alice, bob, carol, dave = at(db, "alice"), at(bastion, "bob"), at(db, "carol"), at(bastion, "dave")
    assert alice.activate("operator --no-wait --reason OPS-1").code == 3
    assert dave.activate("operator --no-wait").code == 3
    bob.activate("witness").ok()
    for first in range(0, 150, 50):
        carol.run("rbac-activate " + " ".join(f"many{n}" for n in range(first, first + 50))).ok()

    def essentials(roster):
        fields = ("host", "joined", "session", "user", "role", "active", "reason")
        return [[one.get(field) for field in fields] for one in roster["requests"]], roster["teams"]

    released = essentials(fleet.etcd.get("/rbacd/roster"))
    for host in (db, bastion):
        restart_as(PRESENT, host)
    assert layout_of(fleet) == "one key"
    restart_as(PRESENT, web)
    wait_until(lambda: layout_of(fleet) != "one key", "the roster to be split")
    by_age = sorted(fleet.etcd.requests().items(), key=lambda item: item[1]["order"])
    assert [(key, one["active"], one.get("reason")) for key, one in by_age] == [
        (f"/rbacd/requests/{user}/{host}/{joined}/{session}/{role}", active, reason)
        for host, joined, session, user, role, active, reason in released[0]
    ]
    assert [one.get("teams") for _, one in by_age[:3]] == [{"four-eyes": 1}, None, {"four-eyes": 1}]

    restart_as(RELEASE, web)
    assert layout_of(fleet) == "one key" and not fleet.etcd.requests()
    assert essentials(fleet.etcd.get("/rbacd/roster")) == released
    assert not db.log(event="suspension") and not bastion.log(event="suspension")
    assert "not-your-own-witness" in at(web, "alice").activate("witness --no-wait").err


def test_no_one_is_her_own_witness_at_any_moment_of_an_upgrade(fleet, at):
    """The fixture holds the merged audit trails to the dsd."""
    policy = FLEET_EYES + many_fleet_roles(1, ["dave"]).replace(
        "[roles.other0]", '[roles.other0]\nmembers = ["dave"]\nauthenticate = false')
    db, bastion, web = fleet.start(policy)
    alice, bob = at(db, "alice"), at(bastion, "bob")
    pair_up(alice, bob)
    for host, role in ((db, "many0"), (bastion, "other0"), (web, "other0")):
        at(host, "dave").start(f"while :; do rbac-activate {role} && sleep .1; rbac-activate --drop; done &>/dev/null")

    def race_a_while():
        def refusals():
            return sum("apart0" in entry["message"] for host in fleet.hosts for entry in host.log(event="refusal"))

        def activations():
            return sum(len(host.log(event="activation", user="dave")) for host in fleet.hosts)

        enough = activations() + 4
        wait_until(lambda: activations() >= enough and refusals(), "the race to go on")

    race_a_while()
    for tree, host in ((PRESENT, db), (PRESENT, bastion), (PRESENT, web), (RELEASE, web), (PRESENT, web)):
        restart_as(tree, host)
        race_a_while()
    assert layout_of(fleet) != "one key" and alice.active() == ["operator"]
