"""The fleet when requests reach etcd, but not all that should come of them does."""

import base64
import json

from fleet_support import await_roles, pair_up
from harness.etcd_proxy import keys_put
from harness.wait import wait_until


def test_a_compacted_watch_starts_again(fleet, at, proxy):
    def compact_before_the_first_watch(path, _):
        if path == "/v3/watch" and not proxy.watched:
            fleet.etcd.put("/elsewhere", "1")
            fleet.etcd.call("kv/compaction", revision=fleet.etcd.put("/elsewhere", "2"), physical=True)
        return True

    db, bastion, _ = fleet.hosts
    proxy.admits = compact_before_the_first_watch
    db.start()
    wait_until(lambda: any("compact_revision" in reply for reply in proxy.watched), "the compaction")
    wait_until(lambda: sum("created" in reply for reply in proxy.watched) >= 2, "a second watch")
    db.await_step()
    pair_up(at(db, "alice"), at(bastion, "bob"))
    wait_until(lambda: any(
        b"bob" in base64.b64decode(event["kv"]["key"])
        for reply in proxy.watched for event in reply.get("events", [])
    ))


def test_a_request_does_not_rest_on_an_entry_whose_removal_is_unanswered(fleet, at, proxy):
    db, bastion, _ = fleet.hosts
    db.start()
    db.await_step()
    here, there = at(db, "alice"), at(bastion, "alice")
    there.activate("reader").ok()
    pair_up(here, at(bastion, "bob"))
    proxy.replies_flow.clear()
    here.run("rbac-activate --drop").ok()
    wait_until(lambda: len(fleet.etcd.requests()) == 1)
    assert there.activate("witness --no-wait").code == 3
    assert here.activate("operator --no-wait").code == 1


def test_a_host_that_can_only_renew_its_lease_lets_it_expire(fleet, at, proxy):
    db, bastion, _ = fleet.hosts
    db.start()
    db.await_step()
    alice, bob = at(bastion, "alice"), at(db, "bob")
    pair_up(alice, bob)
    proxy.admits = lambda path, _: not path.startswith("/v3/kv")
    bob.logout()
    await_roles(alice, waiting=["operator"])


def test_a_request_that_reaches_etcd_after_its_host_gave_up_leaves_no_witness(fleet, at, proxy):
    db, bastion, _ = fleet.hosts
    db.start()
    db.await_step()
    bob = at(db, "bob")
    proxy.admits = lambda path, body: "requests/bob" not in str(keys_put(body))
    assert bob.activate("witness --no-wait").code == 1
    bob.logout()
    proxy.await_following(False)
    late = [body for body in proxy.transactions if "requests/bob" in str(keys_put(body))]
    assert late and not any(fleet.etcd.call("kv/txn", **body).get("succeeded") for body in late)
    assert at(bastion, "alice").activate("operator --no-wait").code == 3


def test_a_silent_watch_hides_neither_a_logout_nor_an_order(fleet, at, proxy):
    db, bastion, web = fleet.hosts
    db.start()
    db.await_step()
    alice, bob = at(db, "alice"), at(bastion, "bob")
    proxy.events_flow = False
    pair_up(alice, bob)
    bob.logout()
    await_roles(alice, waiting=["operator"])
    web.run("rbacctl revoke --user alice").ok()
    await_roles(alice)


def test_an_idle_host_with_a_silent_watch_still_sees_a_host_join(fleet, proxy):
    db, bastion, web = fleet.hosts
    db.start()
    for host in (bastion, web):
        host.stop()
    proxy.await_following(False)
    proxy.events_flow = False
    older = fleet.etcd.get("/rbacd/hosts/db")
    del older["request_keys"]
    fleet.etcd.put("/rbacd/hosts/older", json.dumps(older))
    wait_until(lambda: fleet.etcd.get("/rbacd/roster")["version"] == 1, "db to move the roster into one key")
