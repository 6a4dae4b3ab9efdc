"""A fleet is upgraded one host at a time, on the keys that the release wrote."""

from fleet_support import await_roles, pair_up

from .versions import PRESENT, RELEASE, install, restart_as_present, runs


def test_teams_form_hold_and_part_across_versions(fleet, at, can_sudo):
    db, bastion, web = fleet.start()
    alice, bob = at(db, "alice"), at(bastion, "bob")
    pair_up(alice, bob)
    install(PRESENT)

    restart_as_present(db)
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
        restart_as_present(host)
    await_roles(alice, ["operator"])
    bob.logout()
    await_roles(alice, waiting=["operator"])
