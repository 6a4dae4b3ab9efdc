"""rbacd.toml, TLS and credentials, and what etcd's keys and watches can do to a host."""

from pathlib import Path

import pytest
from fleet_support import await_roles, pair_up
from harness.etcd import Etcd, encoded, make_authority
from harness.fleet import FLEET_EYES, Host
from harness.processes import run


def test_a_lone_host_refuses_fleet_roles_and_says_why(rbacd, ssh):
    rbacd.start(FLEET_EYES)
    alice = ssh("alice")
    refused = alice.activate("operator")
    assert refused.code == 1 and "four-eyes" in refused.err and "[fleet]" in refused.err
    alice.activate("reader").ok()
    assert "in no fleet" in run("rbacctl doctor").out
    assert Path(f"/proc/{rbacd.process.pid}/task/{rbacd.process.pid}/children").read_text() == ""


@pytest.mark.parametrize("lines, cause", [
    ("", "'endpoints' must name"),
    ('endpoints = ["etcd:2379"]', "a URL such as"),
    ('endpoint = ["http://127.0.0.1:1"]', "did you mean 'endpoints'"),
    ('endpoints = ["http://127.0.0.1:1"]\nlease = "1s"', "'lease'"),
    ('endpoints = ["http://127.0.0.1:1"]\nca_file = "/ca.pem"', "would not use them"),
    ('endpoints = ["https://127.0.0.1:1"]\ncert_file = "/c.pem"', "'key_file'"),
])
def test_bad_settings_are_refused(files, lines, cause):
    files.write("/etc/rbacd/rbacd.toml", f"[fleet]\n{lines}\n")
    result = run("rbacd")
    assert result.code == 2 and "rbacd.toml:" in result.err and cause in result.err


def test_settings_that_others_can_write_are_refused(files):
    files.write("/etc/rbacd/rbacd.toml", "", 0o666)
    assert run("rbacd").code == 2


def test_tls_and_credentials(fleet, at, files):
    etcd = fleet.etcd = Etcd(tls=True)
    etcd.call("auth/user/add", name="root", password="root-secret")
    etcd.call("auth/user/grant", user="root", role="root")
    etcd.call("auth/user/add", name="rbacd", password="etcd-secret")
    etcd.call("auth/role/add", name="rbacd")
    etcd.call("auth/role/grant", name="rbacd", perm={"permType": "READWRITE", "key": encoded("/prod/"), "range_end": encoded("/prod0")})
    etcd.call("auth/user/grant", user="rbacd", role="rbacd")
    etcd.call("auth/enable")
    settings = {
        "ca_file": f"{etcd.folder}/ca.pem", "cert_file": f"{etcd.folder}/client.pem", "key_file": f"{etcd.folder}/client.key",
        "prefix": "/prod", "user": "rbacd", "password_file": str(files.write("/tmp/password", "etcd-secret\n", 0o600)),
    }
    db, bastion, web = fleet.start(**settings)
    pair_up(at(db, "alice"), at(bastion, "bob"))

    other = etcd.folder / "other"
    make_authority(other, [])
    for mistake, words in [
        ({"ca_file": f"{other}/ca.pem"}, "certificate"),
        ({"cert_file": f"{other}/client.pem", "key_file": f"{other}/client.key"}, "https://"),
        ({"password_file": str(files.write("/tmp/wrong", "wrong-secret", 0o600))}, "authentication failed"),
        ({"key_file": "/no/such.key"}, "/no/such.key"),
    ]:
        web.stop()
        web.configure(**settings | mistake)
        web.start()
        web.await_obstacle(words)
    assert "-secret" not in web.log_text()


def test_two_hosts_cannot_share_a_name(fleet):
    db, _, _ = fleet.start()
    twin = Host("twin", fleet.etcd, host="db")
    twin.start(FLEET_EYES)
    twin.await_obstacle("the name db is taken")
    twin.stop()
    assert not db.fleet()["obstacle"]


def test_the_roster_keeps_its_format_and_a_strange_one_fails_closed(fleet, at):
    db, bastion, _ = fleet.start()
    alice, bob = at(db, "alice"), at(bastion, "bob")
    pair_up(alice, bob)
    joined = {key: stored["create_revision"] for key, stored in fleet.etcd.keys("/rbacd/hosts/").items()}
    hers = f"/rbacd/requests/alice/db/{joined['/rbacd/hosts/db']}/1/operator"
    his = f"/rbacd/requests/bob/bastion/{joined['/rbacd/hosts/bastion']}/1/witness"
    requests = fleet.etcd.requests()
    for shown in requests.values():  # to a partner
        assert shown.pop("from").startswith("login from") and shown.pop("request") > 0
    assert requests == {
        hers: {"version": 1, "order": 1, "active": True, "teams": {"four-eyes": 1}},
        his: {"version": 1, "order": 2, "active": True, "teams": {"four-eyes": 1}},
    }
    assert fleet.etcd.get("/rbacd/roster") == {"version": 3, "settled": True}
    for key, value, words in (
        ("/rbacd/roster", "{", "is damaged"), ("/rbacd/roster", '{"version": 99}', "version"),
        (his, "{", "is damaged"), ("/rbacd/requests/stray", '{"version": 99}', "version"),
    ):
        fleet.etcd.put(key, value)
        db.await_obstacle(words)
        assert alice.active() == []
        fleet.etcd.call("kv/deleterange", key=encoded("/rbacd/roster"))
        await_roles(alice, ["operator"])
    assert set(fleet.etcd.requests()) == {hers, his}


def test_a_new_lease_length_takes_effect_at_a_restart(fleet):
    db, _, _ = fleet.start()
    db.stop()
    db.configure(lease="30s")
    db.start()
    db.await_step()
    [key] = fleet.etcd.call("kv/range", key=encoded("/rbacd/hosts/db"))["kvs"]
    assert fleet.etcd.call("lease/timetolive", ID=key["lease"])["grantedTTL"] == "30"
