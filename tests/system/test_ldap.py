"""Users and groups from a real slapd, through a real SSSD."""

import pytest
from directory_support import (
    activate, assert_refused, check, constraint, crews, held, judge_anew, maker_checker, role, wait_for_log,
)
from harness.directory import DOMAIN, Ldap, start_round
from harness.processes import run


@pytest.fixture
def ldap(files):
    return Ldap(files)


@pytest.mark.parametrize("list_members", [True, False], ids=["listed", "unlisted"])
def test_roles_follow_the_directory(rbacd, ldap, ssh, list_members):
    ldap.start("jsmith mjones", {"makers": "jsmith"}, list_members)
    assert "jsmith" not in run("getent passwd").out
    rbacd.start(maker_checker("jsmith mjones") + role("staff", "%People") + role("builder", "%makers"))
    jsmith, mjones = ssh("jsmith"), ssh("mjones")
    assert_refused(jsmith, "checker", "break constraint apart")
    code, report = check()
    assert (code, report["constraints"][0]["violators"]) == (1, ["jsmith"])
    activate(jsmith, "builder staff").ok()
    activate(mjones, "checker staff").ok()

    ldap.remove_member("makers", "jsmith")
    ldap.remove_user("mjones")
    start_round()
    wait_for_log(rbacd, "no longer authorized", event="revocation", user="jsmith")
    wait_for_log(rbacd, "the account does not exist", event="revocation", user="mjones")
    assert (held(rbacd, "jsmith"), held(rbacd, "mjones")) == (["staff"], [])


@pytest.mark.parametrize("spelling", ["JSmith", f"jsmith@{DOMAIN}"])
def test_every_spelling_is_one_user(rbacd, ldap, ssh, spelling):
    ldap.start("jsmith", {})
    rbacd.start(
        role("a", "jsmith") + role("b", spelling) + constraint("one", "dsd", "a b", per="user")
        + maker_checker(spelling, "jsmith") + crews("alice jsmith", spelling)
    )
    first, second = ssh("jsmith"), ssh(spelling)
    activate(first, "a").ok()
    assert_refused(second, "b", "constraint one")
    assert_refused(first, "maker", "break constraint apart")
    # He is a crew by himself, and his other spelling is no copilot for her.
    assert_refused(ssh("alice"), "pilot", "break constraint crew")
    assert any(f"'{spelling}' has the uid of 'jsmith'" in warning for warning in check()[1]["warnings"])
    assert "a" in run(f"rbacctl show users {spelling} --json").json()[spelling]["assigned"]

    assert "revoked a from jsmith" in run(f"rbacctl revoke --user {spelling}").ok().out
    assert "knows no user 'JSmyth'" in run("rbacctl revoke --user JSmyth").ok().err


def test_sssd_is_stopped(rbacd, ldap, ssh):
    ldap.start("jsmith mjones", {"makers": "jsmith alice"})
    rbacd.start(maker_checker("alice mjones") + role("rescue", "alice"))
    alice, jsmith, mjones = ssh("alice"), ssh("jsmith"), ssh("mjones")
    activate(jsmith, "maker").ok()

    ldap.stop_sssd()
    assert_refused(alice, "checker", "lookup of group 'makers' failed", "SSSD is not running")
    assert_refused(mjones, "checker", "lookup of user 'mjones' failed")
    activate(alice, "rescue").ok()
    assert check()[0] == 3
    assert run("rbacctl revoke --user JSmith").code == 3
    start_round()
    wait_for_log(rbacd, "existing roles are kept", event="failure")
    for how in ("reload", "restart"):
        judge_anew(rbacd, how)
        assert held(rbacd, "jsmith") == ["maker"]

    ldap.start_sssd()
    wait_for_log(rbacd, "work again, and all roles have been checked", event="recovery")
    activate(mjones, "checker").ok()
    assert_refused(alice, "checker", "break constraint apart")


def test_the_server_is_stopped(rbacd, ldap, ssh):
    ldap.start("jsmith", {"makers": "jsmith alice"})
    rbacd.start(maker_checker("alice"))
    alice, jsmith = ssh("alice"), ssh("jsmith")
    activate(jsmith, "maker").ok()

    # SSSD answers from its cache.
    ldap.stop_server()
    judge_anew(rbacd, "reload")
    assert held(rbacd, "jsmith") == ["maker"]
    assert_refused(alice, "checker", "constraint apart")

    # With nothing in its cache, it knows no such group.
    ldap.stop_sssd()
    ldap.lose_cache()
    ldap.start_sssd()
    assert_refused(alice, "checker", "constraint apart", "group 'makers'")


@pytest.mark.parametrize("group", ["pilots", "people"], ids=["supplementary", "primary"])
def test_members_of_an_unlisted_group_do_not_share_one_partner(rbacd, ldap, ssh, group):
    ldap.start("jsmith mjones pnguyen", {"pilots": "jsmith mjones pnguyen"}, list_members=False)
    rbacd.start(crews(f"%{group}", "bob"))
    jsmith, mjones, pnguyen = ssh("jsmith"), ssh("mjones"), ssh("pnguyen")
    activate(mjones, "pilot").ok()
    activate(ssh("bob"), "copilot").ok()
    for how in ("reload", "restart", None):
        for login in (jsmith, pnguyen):
            assert_refused(login, "pilot", "break constraint crew")
        assert (held(rbacd, "mjones"), held(rbacd, "bob")) == (["pilot"], ["copilot"])
        if how:
            judge_anew(rbacd, how)

    ldap.remove_user("mjones")
    activate(jsmith, "pilot").ok()


def test_unlisted_members_who_ask_at_once_do_not_share_one_partner(rbacd, ldap, ssh):
    users = "jsmith mjones pnguyen"
    ldap.start(users, {"pilots": users}, list_members=False)
    rbacd.start(crews("%pilots", "bob"))
    logins = [ssh(user) for user in users.split()]
    asking = [login.start("rbac-activate -n pilot") for login in logins]
    assert sorted(command.wait() for command in asking) == [0, 1, 1]
