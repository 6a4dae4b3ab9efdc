"""What hosts send to etcd, and what they are sent."""

import json
import os
import pwd
import select
import time

import pytest
from fleet_support import await_roles, pair_up
from harness.etcd import decoded
from harness.etcd_proxy import keys_put
from harness.fleet import FLEET_EYES, many_fleet_roles
from harness.policies import with_terms
from harness.varlink import Connection, request
from harness.wait import TIMEOUT, wait_until

MANY = FLEET_EYES + many_fleet_roles(150, ["carol", "dave"])


def take_many(login, count=150):
    for first in range(0, count, 50):
        login.run("rbac-activate " + " ".join(f"many{n}" for n in range(first, min(first + 50, count)))).ok()


@pytest.mark.parametrize("proxy", [MANY], indirect=True, ids=[""])
def test_a_change_sends_the_same_whatever_else_stands(fleet, at, proxy):
    db, bastion, web = fleet.hosts
    db.start()
    db.await_step()
    alice, bob = at(db, "alice"), at(bastion, "bob")
    bob.activate("witness --no-wait")

    def bytes_to_join():
        proxy.transactions.clear()
        alice.activate("operator").ok()
        sent = sum(len(json.dumps(body)) for body in proxy.transactions if keys_put(body))
        standing = len(fleet.etcd.requests())
        alice.run("rbac-activate --drop").ok()
        wait_until(lambda: len(fleet.etcd.requests()) == standing - 1)
        return sent

    alone = bytes_to_join()
    take_many(at(web, "carol"))
    take_many(at(web, "dave"))
    assert len(fleet.etcd.requests()) == 301
    assert 0 < bytes_to_join() < 1.1 * alone

    web.kill()
    wait_until(lambda: len(fleet.etcd.requests()) == 1, "300 requests to go in one transaction")


def test_a_host_follows_the_roster_only_while_someone_there_needs_it(fleet, at, proxy):
    db, bastion, web = fleet.hosts
    db.start()
    erin = at(db, "erin")
    proxy.await_following(False)
    proxy.watched.clear()
    alice, bob = at(web, "alice"), at(bastion, "bob")
    pair_up(alice, bob)
    web.run("rbacctl revoke --user bob").ok()

    def keys_seen():
        return {decoded(event["kv"]["key"]).split("/")[2] for reply in proxy.watched for event in reply.get("events", [])}

    assert wait_until(keys_seen, "the order") == {"orders"}
    await_roles(alice, waiting=["operator"])
    assert [(s["host"], s["user"]) for s in db.sessions()] == [("db", "erin"), ("web", "alice")]

    proxy.await_following(False)
    at(db, "carol").wait_for_notice("alice, on web, is waiting")
    assert "waiting" not in erin.screen


@pytest.mark.parametrize("proxy", [with_terms(FLEET_EYES, "witness", "alert = true")], indirect=True, ids=[""])
def test_a_break_glass_alert_reaches_a_user_with_no_fleet_role(fleet, at, proxy):
    db, bastion, web = fleet.hosts
    db.start()
    proxy.await_following(False)
    erin = at(db, "erin")
    proxy.await_following(True)
    at(web, "alice").activate("operator --no-wait")
    at(bastion, "bob").activate("witness --reason fire").ok()
    erin.wait_for_notice("ALERT: bob has activated the break-glass role witness on bastion")


FLOOD = """
import json, select, socket
calls = []
for _ in range(1000):
    calls.append(socket.socket(socket.AF_UNIX))
    calls[-1].connect("/run/rbacd/rbacd.sock")
    calls[-1].sendall(json.dumps({"method": "io.rbacd.Activate", "parameters": {"roles": ["witness"]}}).encode() + bytes(1))
    for call in select.select(calls[4:], [], [], 0.02)[0]:
        if b"quota of changes in the fleet" in call.recv(65536):
            raise SystemExit(0)
    # The first four keep their prompts open, so the others queue, and cost no PAM stack.
    if len(calls) > 40:
        calls.pop(4).close()
raise SystemExit(1)
"""


def test_requests_for_fleet_roles_are_limited_for_each_user(fleet, at, files):
    db, _, _ = fleet.start()
    files.write("/tmp/flood.py", FLOOD)
    at(db, "carol").run("python3 /tmp/flood.py").ok()
    pair_up(at(db, "alice"), at(db, "bob"))


def test_what_a_user_stores_in_etcd_is_limited(fleet, at, files):
    """An older host makes each change rewrite the roster, and its one request makes that large."""
    files.write("/etc/doas.conf", "permit nopass carol\n", 0o400)
    files.prepend("/etc/pam.d/doas", "account requisite pam_rbac.so require=many0")
    db, _, _ = fleet.start(with_terms(FLEET_EYES + many_fleet_roles(1, ["carol", "dave"]), "many0", 'on_loss = "terminate"'))
    key = fleet.etcd.get("/rbacd/hosts/db")
    del key["request_keys"]
    joined = fleet.etcd.put("/rbacd/hosts/old", json.dumps(key))
    wait_until(lambda: fleet.etcd.get("/rbacd/roster")["version"] == 1, "the roster to be in one key")
    large = {"host": "old", "joined": joined, "session": 1, "user": "erin", "role": "many0", "active": True, "reason": "x" * 480_000}
    fleet.etcd.put("/rbacd/roster", json.dumps({"version": 1, "settled": True, "teams": [], "requests": [large]}))

    carol = at(db, "carol")
    for number in range(20):
        if (refusal := carol.run(f"rbac-activate many0 --reason {number}")).code != 0:
            break
        wait_until(lambda: fleet.etcd.get("/rbacd/roster")["requests"][-1]["reason"] == str(number), "her new reason")
        db.await_step()
    assert "quota of changes in the fleet" in refusal.err
    command = carol.run("doas true")
    assert command.code == 1 and "quota of changes in the fleet" in command.out + command.err
    carol.run("rbac-activate --drop").ok()
    wait_until(lambda: len(fleet.etcd.get("/rbacd/roster")["requests"]) == 1, "her drop")
    at(db, "dave").run("rbac-activate many0").ok()


def test_a_partner_whose_terminal_comes_late_is_called_on_an_idle_host(fleet, at, proxy):
    db, _, web = fleet.hosts
    db.start()
    at(web, "alice").activate("operator --no-wait")
    proxy.await_following(False)
    sshd = Connection(connect=False)
    sshd.connect(db.socket_path)
    assert "error" not in sshd.call(request("OpenSession", user="carol", service="early"))
    proxy.await_following(True)
    time.sleep(1)  # a slow link, during which the first try finds no terminal
    ours, theirs = os.openpty()
    os.fchown(theirs, pwd.getpwnam("carol").pw_uid, -1)
    assert select.select([ours], [], [], TIMEOUT)[0] and os.read(ours, 1)
    text = b""
    while b"is waiting" not in text:
        text += os.read(ours, 4096)
    assert b"alice, on web" in text
