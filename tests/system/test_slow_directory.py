"""A directory that is slow, or hangs, holds up only what depends on it."""

import pytest
from directory_support import activate, crews, held, role, wait_for_log
from harness.directory import FaultySource, start_round
from harness.processes import run
from harness.varlink import call_from, request
from harness.wait import wait_until


@pytest.fixture
def source(files):
    faulty = FaultySource(files)
    faulty.set("group", "makers:x:5000:alice")
    return faulty


def hang(source, function):
    calls = source.calls(function)
    source.delay(function)
    start_round()
    wait_until(lambda: source.calls(function) > calls, "the daemon to hang in a lookup")


@pytest.mark.parametrize("members", ["alice", "alice %makers"])
def test_a_role_given_by_name_works_while_groups_hang(rbacd, source, ssh, members):
    rbacd.start(role("maker", "%makers") + role("rescue", members))
    before = ssh("alice")
    hang(source, "initgroups")
    activate(before, "rescue").ok()
    activate(ssh("alice"), "rescue").ok()
    assert "roles may be missing" in before.run("rbac-activate --list").ok().text


def test_a_removed_account_loses_its_roles_while_groups_hang(rbacd, source, ssh):
    rbacd.start(role("maker", "%makers") + role("rescue", "bob"))
    activate(ssh("alice"), "maker").ok()
    activate(ssh("bob"), "rescue").ok()
    source.delay("initgroups")
    run("chage --expiredate 1 bob").ok()
    wait_for_log(rbacd, "the account has expired", event="revocation", user="bob")
    wait_for_log(rbacd, "the lookup of groups timed out", event="failure")
    assert held(rbacd, "alice") == ["maker"]


def test_a_login_gets_its_groups_roles_when_they_come(rbacd, source, ssh):
    rbacd.start(role("maker", "%makers", at_login=True) + role("reader", "alice", at_login=True))
    source.delay("initgroups")
    alice = ssh("alice")
    alice.wait_for_notice("will follow")
    assert held(rbacd, "alice") == ["reader"]
    alice.run("rbac-activate --drop reader").ok()
    source.recover("initgroups.delay")
    alice.wait_for_notice(r"groups are known now, in session \d+, with maker active")
    assert held(rbacd, "alice") == ["maker"]


def test_a_slow_directory_is_not_taken_for_one_that_hangs(rbacd, source, ssh):
    users = ("alice", "bob", "carol", "dave")
    source.set("group", "pilots:x:5000:", "copilots:x:5001:carol,dave")
    source.set("unlisted", "pilots:x:5000:alice,bob")
    rbacd.start(crews("%pilots", "%copilots"))
    for user in users:
        activate(ssh(user), "pilot" if user < "c" else "copilot").ok()
    source.delay("initgroups", 1.6)
    rbacd.write_policy(crews("%pilots erin", "%copilots postgres"))
    run("rbacctl reload", timeout=60).ok()
    assert [held(rbacd, user) for user in users] == [["pilot"]] * 2 + [["copilot"]] * 2


def test_a_local_group_that_a_directory_fills_keeps_its_members_in_an_outage(rbacd, source, files, ssh):
    files.append("/etc/group", "makers:x:5000:")
    rbacd.start(role("maker", "%makers"))
    activate(ssh("alice"), "maker").ok()
    source.set("all", source.UNAVAIL)
    start_round()
    wait_for_log(rbacd, "existing roles are kept", event="failure")
    assert held(rbacd, "alice") == ["maker"]


def test_revoke_does_not_wait_for_a_directory_that_hangs(rbacd, source, ssh):
    source.add_users(("jsmith", 7000))
    rbacd.start(role("a", "jsmith"))
    activate(ssh("jsmith"), "a").ok()
    source.delay("getpwnam")
    assert "revoked a from jsmith" in run("rbacctl revoke --user jsmith").ok().out
    assert run("rbacctl revoke --user JSmith").code == 3


@pytest.mark.parametrize("fault, cause", [("getpwnam.delay", "timed out"), ("getpwnam", "is down")])
def test_a_gate_names_a_lookup_that_failed(rbacd, source, ssh, fault, cause):
    rbacd.start(role("a", "alice"))
    alice = ssh("alice")
    activate(alice, "a").ok()
    source.set(fault, "3600000" if "delay" in fault else source.UNAVAIL)
    [reply] = call_from(alice, request("Gate", service="test", user="ALICE", roles=["a"]))
    assert not reply["parameters"]["allowed"] and cause in reply["parameters"]["message"]
