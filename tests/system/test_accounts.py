"""One uid is one user, and an account that is gone has no roles."""

import os
import time
from pathlib import Path

import pytest
from directory_support import (
    activate, assert_refused, check, constraint, crews, held, judge_anew, maker_checker, role, wait_for_log,
)
from harness.directory import FaultySource
from harness.processes import run
from harness.wait import wait_until

FOUR_EYES = (
    constraint("four-eyes", "dcd", "operator witness", per="user", held="in-teams")
    + constraint("not-your-own", "dsd", "operator witness", per="user")
)


def add_second_name():
    run("useradd --non-unique --uid $(id -u alice) --gid alice --home /home/alice --shell /bin/bash"
        " --password '*' alice2").ok()


def test_two_names_of_one_uid_form_no_team(rbacd, ssh):
    add_second_name()
    rbacd.start(role("operator", "alice") + role("witness", "alice2") + FOUR_EYES)
    alice, alice2 = ssh("alice"), ssh("alice2")
    assert activate(alice, "operator --no-wait").code == 3
    assert_refused(alice2, "witness", "constraint not-your-own")
    assert any("'alice2' has the uid of 'alice'" in warning for warning in check()[1]["warnings"])
    script = "open a alice\nopen b alice2\nactivate a operator\nactivate b witness\nexpect refused\n"
    run("rbacctl simulate -", stdin=script).ok()

    assert "revoked operator from alice" in run("rbacctl revoke --user alice2").ok().out
    assert activate(alice2, "witness --no-wait").code == 3


def test_two_names_in_a_directory_form_no_team(rbacd, files, ssh):
    FaultySource(files).add_users(("jsmith", 7000), ("john", 7000))
    rbacd.start(role("operator", "jsmith") + role("witness", "john") + FOUR_EYES)
    jsmith, john = ssh("jsmith"), ssh("john")
    assert activate(jsmith, "operator --no-wait").code == 3
    assert_refused(john, "witness", "constraint not-your-own")
    assert any("'john' of role 'witness' is another name" in warning for warning in check()[1]["warnings"])


def test_static_constraints_count_both_names_as_one(rbacd, ssh):
    add_second_name()
    run("gpasswd --add alice2 dbas").ok()
    rbacd.start(maker_checker("alice", "%dbas") + crews("alice bob", "alice2"))
    alice = ssh("alice")
    assert_refused(alice, "checker", "break constraint apart")
    activate(alice, "pilot").ok()
    assert_refused(ssh("bob"), "pilot", "break constraint crew")
    assert [verdict["violators"] for verdict in check()[1]["constraints"]] == [["alice"], ["bob"]]


def test_a_login_under_a_former_name_is_no_partner(rbacd, files, ssh):
    add_second_name()
    rbacd.start(role("operator", "alice") + role("witness", "alice") + FOUR_EYES)
    earlier = ssh("alice")
    assert activate(earlier, "operator --no-wait").code == 3
    run("sed -i '/^alice:/{h;d};${G}' /etc/passwd").ok()  # alice2 now comes first
    assert activate(ssh("alice2"), "witness --no-wait").code == 3
    assert_refused(earlier, "operator", "log in again")
    assert held(rbacd, "alice2") == []


@pytest.mark.parametrize(
    "change, cause",
    [
        ("userdel --force bob", "the account does not exist"),
        ("usermod --expiredate 2001-01-01 bob", "the account has expired"),
        ("chage --lastday 2001-01-01 --maxdays 1 --inactive 1 bob", "the account has expired"),
        ("sed -i '/^bob:/s/:x:[0-9]*/:x:7777/' /etc/passwd", "name or uid has changed"),
    ],
    ids=["removed", "expired", "inactive", "another-uid"],
)
@pytest.mark.parametrize("when", ["running", "stopped"])
def test_an_account_that_is_gone_loses_its_roles(rbacd, ssh, change, cause, when):
    rbacd.start(role("operator", "alice") + role("witness", "bob") + FOUR_EYES)
    alice, bob = ssh("alice"), ssh("bob")
    assert activate(alice, "operator --no-wait").code == 3
    activate(bob, "witness").ok()
    if when == "stopped":
        rbacd.kill()
    run(change).ok()
    if when == "stopped":
        rbacd.start()
        assert held(rbacd, "alice") == []
    wait_for_log(rbacd, cause, event="revocation", user="bob")
    assert (held(rbacd, "bob"), alice.waiting()) == ([], ["operator"])
    assert_refused(bob, "witness", "account")


def test_a_password_that_must_be_changed_ends_no_role(rbacd, ssh):
    rbacd.start(role("a", "bob"))
    activate(ssh("bob"), "a").ok()
    run("chage --lastday 0 --maxdays 1 --inactive 1 --expiredate 2999-01-01 bob").ok()
    judge_anew(rbacd, "reload")
    assert held(rbacd, "bob") == ["a"]


def test_a_group_that_is_edited_in_place_is_read_again(rbacd, files, ssh):
    files.append("/etc/group", "crew:x:4100:dave")
    rbacd.start('[roles.crew]\nmembers = ["%crew"]\nauthenticate = false\n')
    dave, erin, group = ssh("dave"), ssh("erin"), Path("/etc/group")
    wait_until(lambda: time.time() > group.stat().st_ctime + 3, "the file to be old enough for rbacd to keep")
    dave.run("rbac-activate crew").ok()
    before = group.stat()
    with group.open("r+") as file:
        text = file.read()
        file.seek(0)
        file.write(text.replace("crew:x:4100:dave", "crew:x:4100:erin"))
    os.utime(group, ns=(before.st_atime_ns, before.st_mtime_ns))
    erin.run("rbac-activate crew").ok()
    wait_until(lambda: dave.active() == [], "his role to end")
