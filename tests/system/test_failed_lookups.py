"""A lookup that failed is never read as "no such user" or "in no group"."""

import pytest
from directory_support import (
    activate, assert_refused, check, crews, held, judge_anew, maker_checker, role, wait_for_log,
)
from harness.directory import FaultySource, start_round
from harness.processes import is_alive, run
from harness.wait import wait_until

STAYS = "lookup (NSS) failed, so existing roles are kept"


@pytest.fixture
def source(files):
    faulty = FaultySource(files)
    faulty.set("group", "makers:x:5000:alice")
    return faulty


@pytest.mark.parametrize("order", ["files faulty", "faulty files"])
@pytest.mark.parametrize("answer", ["UNAVAIL", "BROKEN", "TRYAGAIN"])
def test_an_outage_lifts_no_ssd(rbacd, files, ssh, order, answer):
    source = FaultySource(files, order)
    source.set("group", "makers:x:5000:alice")
    rbacd.start(maker_checker("alice bob") + role("reader", "alice"))
    alice, bob = ssh("alice"), ssh("bob")
    source.set("all", getattr(source, answer))
    for login in (alice, bob):
        assert_refused(login, "checker", "lookup of group 'makers' failed", "'faulty'", "constraint apart")
    assert_refused(alice, "maker", "lookup of group 'makers' failed")
    activate(alice, "reader").ok()
    code, report = check()
    [verdict] = report["constraints"]
    assert (code, verdict["status"]) == (3, "undecided") and "makers" in verdict["reason"]
    for command in ("check", "show users", "show users alice", "simulate - <<<'open s alice'"):
        assert run(f"rbacctl {command}").code == 3

    source.recover()
    assert_refused(alice, "checker", "break constraint apart")
    activate(bob, "checker").ok()


def test_an_outage_of_only_the_users_group_list_lifts_no_ssd(rbacd, source, ssh):
    source.set("group", "makers:x:5000:")
    source.set("unlisted", "makers:x:5000:alice")
    rbacd.start(maker_checker("alice"))
    alice = ssh("alice")
    assert check()[1]["constraints"][0]["violators"] == ["alice"]
    source.set("initgroups", source.UNAVAIL)
    assert_refused(alice, "checker", "lookup of group 'makers' failed")
    assert check()[0] == 3


def test_a_module_that_cannot_be_loaded_has_failed(rbacd, source, ssh):
    source.library.write_text("damaged")
    rbacd.start(maker_checker("alice"))
    assert_refused(ssh("alice"), "checker", "'faulty' cannot be loaded")
    assert check()[0] == 3


def test_a_module_that_is_not_installed_has_no_users(rbacd, files, ssh):
    files.write("/etc/nsswitch.conf", "passwd: absent files\ngroup: absent [NOTFOUND=return] files\nhosts: files\n")
    rbacd.start(maker_checker("alice", "%dbas"))
    activate(ssh("alice"), "checker").ok()
    assert check()[0] == 0


def test_a_failed_list_of_accounts_finds_no_one_a_partner(rbacd, source, ssh):
    source.set("setpwent", source.UNAVAIL)
    rbacd.start(crews("%makers", "bob"))
    assert_refused(ssh("alice"), "pilot", "the accounts could not be listed")
    assert check()[0] == 3


def test_an_outage_that_reads_as_no_such_group_denies_and_says_so(rbacd, source, ssh):
    rbacd.start(maker_checker("alice"))
    alice = ssh("alice")
    source.set("all", source.NOTFOUND)
    assert_refused(alice, "checker", "group 'makers' is unknown on this host", "constraint apart")
    start_round()
    wait_for_log(rbacd, "'apart' cannot be judged", event="violation")

    # The same as on a machine that lacks the group, where a policy can still be tried.
    code, report = check()
    assert code == 0 and any("rbacd refuses" in warning for warning in report["warnings"])
    simulated = run("rbacctl simulate -", stdin="open s alice\nactivate s checker\nexpect s active checker\n")
    simulated.ok()


def test_a_round_in_an_outage_ends_no_role_and_no_command(rbacd, source, files, ssh):
    files.sudoers("%:maker ALL=(postgres) NOPASSWD: /usr/bin/sleep")
    rbacd.start(maker_checker("bob", on_loss="terminate"))
    alice, bob = ssh("alice"), ssh("bob")
    activate(alice, "maker").ok()
    activate(bob, "checker").ok()
    alice.start("sudo -u postgres sleep 1000")
    command = int(wait_until(lambda: run("pgrep -u postgres -x sleep").out, "the command"))

    source.set("all", source.UNAVAIL)
    start_round()
    wait_for_log(rbacd, STAYS, event="failure")
    assert (held(rbacd, "alice"), held(rbacd, "bob")) == (["maker"], ["checker"]) and is_alive(command)

    source.set("group", "makers:x:5000:")
    source.recover()
    wait_for_log(rbacd, "no longer authorized", event="revocation", user="alice")
    wait_for_log(rbacd, "work again, and all roles have been checked", event="recovery")
    assert held(rbacd, "bob") == ["checker"]


@pytest.mark.parametrize("how", ["reload", "restart"])
def test_in_an_outage_a_role_stays_only_if_the_policy_says_the_same_of_it(rbacd, source, ssh, how):
    source.add_users(("jsmith", 7000))
    source.set("group", "makers:x:5000:alice", "others:x:5001:")
    steady = maker_checker("bob") + role("remote", "jsmith")
    rbacd.start(steady + role("moved", "alice %others") + role("tied", "bob"))
    activate(ssh("alice"), "maker moved").ok()
    activate(ssh("bob"), "checker tied").ok()
    activate(ssh("jsmith"), "remote").ok()

    source.set("all", source.UNAVAIL)
    changed = role("moved", "%others") + role("tied", "bob") + role("new", "%others")
    rbacd.write_policy(steady + changed + '[constraints.more]\nkind = "ssd"\nroles = ["tied", "new"]\n')
    for _ in range(2):
        judge_anew(rbacd, how)
        assert [held(rbacd, user) for user in ("alice", "bob", "jsmith")] == [["maker"], ["checker"], ["remote"]]
    assert len(wait_for_log(rbacd, "could not confirm it under the new policy", event="revocation")) == 2


def test_a_source_that_is_always_down_keeps_no_one_in_a_local_group(rbacd, source, ssh):
    source.set("all", source.UNAVAIL)
    rbacd.start(role("dba", "%dbas"))
    activate(ssh("carol"), "dba").ok()
    run("gpasswd --delete carol dbas").ok()
    wait_for_log(rbacd, "no longer authorized", event="revocation", user="carol")


def test_a_login_in_an_outage_goes_on_and_is_told_what_it_lacks(rbacd, source, ssh):
    rbacd.start(role("maker", "%makers", at_login=True) + role("reader", "alice", at_login=True))
    source.set("all", source.UNAVAIL)
    alice = ssh("alice")
    alice.wait_for_notice("maker is refused: .*lookup of group 'makers' failed")
    assert held(rbacd, "alice") == ["reader"]


def test_an_account_whose_source_is_down_is_not_a_removed_one(rbacd, source, ssh):
    source.add_users(("jsmith", 7000))
    rbacd.start(role("a", "jsmith") + role("b", "jsmith"))
    jsmith = ssh("jsmith")
    activate(jsmith, "a").ok()
    source.set("all", source.UNAVAIL)
    assert_refused(jsmith, "b", "lookup of user 'jsmith' failed")
    start_round()
    wait_for_log(rbacd, STAYS, event="failure")
    assert held(rbacd, "jsmith") == ["a"]
    assert check()[0] == 3


def test_a_group_file_that_is_being_rewritten_is_no_news(rbacd, files, ssh):
    rbacd.start(role("dba", "%dbas"))
    activate(ssh("carol"), "dba").ok()
    files.write("/etc/group", "")
    wait_for_log(rbacd, "/etc/group is empty", event="failure")
    assert held(rbacd, "carol") == ["dba"]


def test_cost_follows_the_policy(rbacd, source, ssh):
    """Neither a user's other groups nor the number of holders adds a lookup or a listing."""
    users = ("alice", "bob", "carol", "dave")
    others = (f"other{n}:x:{6000 + n}:{','.join(users)}" for n in range(50))
    source.set("group", "pilots:x:5000:alice,bob", "copilots:x:5001:carol,dave", *others)
    rbacd.start(crews("%pilots", "%copilots"))
    for user in users:
        activate(ssh(user), "pilot" if user < "c" else "copilot").ok()
    listed = source.calls("setpwent")
    rbacd.kill()
    rbacd.start()
    assert held(rbacd, "alice") == ["pilot"]
    assert source.calls("setpwent") - listed == 1 and source.calls("getgrgid") == 0


def test_a_user_in_thousands_of_groups(rbacd, files):
    files.append("/etc/group", *(f"many{n}:x:{10_000 + n}:alice" for n in range(4000)))
    rbacd.start(role("r", "%many3999"))
    assert run("ssh alice@localhost rbac-activate -n r").ok().out.startswith("r is active")
