"""The daemon bars whoever breaks an ssd or scd, also as groups change with no reload."""

import json
import time

import pytest
from harness.processes import run
from harness.wait import wait_until

APART = 'kind = "ssd"\nroles = ["a", "b"]\n'
TOGETHER = 'kind = "scd"\nroles = ["a", "b"]\n'
JOINTLY = TOGETHER + 'held = "jointly"\n'
TEAMS = TOGETHER + 'held = "in-teams"\n'
THREE = 'kind = "scd"\nroles = ["a", "b", "c"]\n'


def role(name, members, **keys):
    keys = {"members": members.split(), "authenticate": False, **keys}
    return f"[roles.{name}]\n" + "".join(f"{key} = {json.dumps(keys[key])}\n" for key in keys)


def policy(constraint, **members):
    """The constraint is named rule, and is on line 1."""
    return f"[constraints.rule]\n{constraint}" + "".join(map(role, members, members.values()))


def assert_barred(login, name, cause="break constraint rule"):
    refused = login.run(f"rbac-activate -n {name}")
    assert refused.code == 1 and cause in refused.err and "rbacctl check" in refused.err, refused
    assert name not in login.active() + login.waiting()


def wait_for_log(rbacd, words, **fields):
    def entries():
        return [entry for entry in rbacd.log(**fields) if words in entry["message"]]

    return wait_until(entries, f"{words!r} in the log")


def wait_for_revocation(rbacd, user):
    [entry] = wait_for_log(rbacd, "constraint rule", event="revocation", user=user)
    assert entry["cause"] == "policy" and "rule" in entry["constraints"]


def check():
    done = run("rbacctl check --json")
    return done.code, json.loads(done.out)["constraints"][0]


@pytest.mark.parametrize(
    "constraint, members",
    [
        (APART, {"a": "alice bob", "b": "bob"}),
        (TOGETHER, {"a": "alice bob", "b": "alice"}),
        (THREE + 'held = "jointly"\n', {"a": "alice bob carol", "b": "alice", "c": "carol"}),
        (TEAMS, {"a": "alice bob", "b": "carol"}),
    ],
    ids=["ssd", "alone", "jointly", "in-teams"],
)
def test_only_the_violator_is_barred_and_all_say_so(rbacd, ssh, constraint, members):
    rbacd.start(
        policy(constraint, **members, unrelated="bob") + role("senior", "alice bob", inherits=["a"])
    )
    alice, bob = ssh("alice"), ssh("bob")
    alice.run("rbac-activate -n a senior").ok()
    assert_barred(bob, "a")
    assert_barred(bob, "senior")
    bob.run("rbac-activate -n unrelated").ok()

    wait_for_log(rbacd, "policy.toml:1: constraint 'rule' is violated by bob,", event="violation")
    refusals = rbacd.log(event="refusal", user="bob", constraints=["rule"])
    assert [entry["roles"] for entry in refusals] == [["a"], ["senior"]]
    why = json.loads(bob.run("rbacctl why a --json").out)
    assert why["state"] == "refused" and "break constraint rule" in why["message"]
    code, verdict = check()
    assert (code, verdict["violators"]) == (1, ["bob"])


def test_enough_roles_without_the_items_are_barred(rbacd, ssh):
    rbacd.start(
        policy(THREE + 'at_least = 2\ncommon = { objects = ["ledger"] }\n')
        + role("a", "alice bob", permissions=["read:ledger"])
        + role("b", "alice", permissions=["write:ledger"])
        + role("c", "bob", permissions=["write:diary"])
    )
    ssh("alice").run("rbac-activate -n a").ok()
    assert_barred(ssh("bob"), "a")


def test_without_hierarchy_a_senior_does_not_count_but_is_no_way_round(rbacd, ssh):
    rbacd.start(
        policy(APART + "hierarchy = false\n", a="bob", b="alice bob")
        + role("senior", "alice bob", inherits=["a"])
    )
    ssh("alice").run("rbac-activate -n senior b").ok()
    assert_barred(ssh("bob"), "senior")


def test_a_violator_logs_in_without_the_at_login_role(rbacd, ssh):
    rbacd.start(
        policy(APART, b="bob") + role("a", "bob", at_login=True) + role("c", "bob", at_login=True)
    )
    bob = ssh("bob")
    bob.wait_for_notice("break constraint rule")
    assert bob.active() == ["c"]


JOIN, LEAVE = "gpasswd --add {} dbas", "gpasswd --delete {} dbas"


@pytest.mark.parametrize(
    "constraint, user, change, undo",
    [
        (APART, "dave", JOIN.format("dave"), LEAVE.format("dave")),
        (TOGETHER, "carol", LEAVE.format("carol"), JOIN.format("carol")),
        (JOINTLY, "dave", LEAVE.format("carol"), JOIN.format("carol")),
        (TEAMS, "dave", LEAVE.format("carol"), "usermod --gid dbas erin"),
    ],
    ids=["ssd", "alone", "jointly", "in-teams"],
)
def test_a_group_change_needs_no_reload(rbacd, ssh, can_sudo, constraint, user, change, undo):
    rbacd.start(
        policy(constraint, a="", b="%dbas", unrelated=user)
        + role("operator", user, inherits=["a"])
    )
    login = ssh(user)
    login.run("rbac-activate -n operator unrelated").ok()
    assert can_sudo(login)

    run(change).ok()
    assert_barred(login, "a")
    wait_for_revocation(rbacd, user)
    login.wait_for_notice("operator.*constraint rule")
    assert login.active() == ["unrelated"] and not can_sudo(login)

    run(undo).ok()
    assert login.active() == ["unrelated"]
    login.run("rbac-activate -n operator").ok()
    assert can_sudo(login)
    assert not rbacd.log(event="reload")


def test_a_change_that_no_file_announces_is_found_within_a_minute(rbacd, ssh, files):
    rbacd.start(policy(APART, a="dave", b="%dbas"))
    ssh("dave").run("rbac-activate -n a").ok()
    # A mount raises no event, and neither does a change in a directory such as LDAP.
    changed = files.write("/run/group", run("sed '/^dbas:/s/$/,dave/' /etc/group").ok().out)
    run(f"mount --bind {changed} /etc/group").ok()
    try:
        time.sleep(45)  # the rest is within the usual timeout
        wait_for_revocation(rbacd, "dave")
    finally:
        run("umount --lazy /etc/group").ok()


def test_the_log_follows_a_violator_who_never_logs_in(rbacd):
    rbacd.start(policy(APART, a="carol dave", b="%dbas"))
    wait_for_log(rbacd, "violated by carol,", event="violation")
    run("touch /etc/group; " + JOIN.format("erin")).ok()
    run(JOIN.format("dave")).ok()
    wait_for_log(rbacd, "violated by carol and dave,", event="violation")
    run("gpasswd --members '' dbas").ok()
    wait_for_log(rbacd, "every static constraint is satisfied again", event="violation")
    assert len(rbacd.log(event="violation")) == 3


def test_a_waiting_request_ends_too_and_a_partner_goes_back_to_waiting(rbacd, ssh):
    pair = '[constraints.pair]\nkind = "dcd"\nroles = ["a", "c"]\nper = "user"\nheld = "in-teams"\n'
    rbacd.start(policy(APART, a="dave erin", b="%dbas", c="bob") + pair)
    bob, dave, erin = ssh("bob"), ssh("dave"), ssh("erin")
    assert dave.run("rbac-activate -n --no-wait a").code == 3
    bob.run("rbac-activate -n c").ok()
    assert erin.run("rbac-activate -n --no-wait a").code == 3

    run("gpasswd --members dave,erin dbas").ok()
    wait_for_revocation(rbacd, "dave")
    wait_for_revocation(rbacd, "erin")
    assert (dave.active(), erin.active(), erin.waiting(), bob.waiting()) == ([], [], [], ["c"])


@pytest.mark.parametrize("how", ["reload", "restart"])
def test_a_new_constraint_takes_active_roles(rbacd, ssh, how):
    rbacd.start(role("a", "alice bob") + role("b", "bob"))
    alice, bob = ssh("alice"), ssh("bob")
    for login in (alice, bob):
        login.run("rbac-activate -n a").ok()
    rbacd.write_policy(policy(APART, a="alice bob", b="bob"))
    if how == "reload":
        run("rbacctl reload").ok()
    else:
        rbacd.kill()
        rbacd.start()
    assert (alice.active(), bob.active()) == (["a"], [])
    wait_for_revocation(rbacd, "bob")


def many_users(prefix):
    return " ".join(f"{prefix}{n}" for n in range(99))


def triangle():
    """Any two of different classes are a team. First-fit strands bob's class, so it takes cbc."""
    ab, ac, bc = f"alice {many_users('p')}", f"carol {many_users('q')}", f"bob {many_users('r')}"
    return policy(THREE + 'held = "in-teams"\n', a=f"{ab} {ac}", b=f"{ab} {bc}", c=f"{ac} {bc}")


def test_the_solver_clears_those_whom_first_fit_strands(rbacd, ssh):
    rbacd.start(triangle())
    ssh("bob").run("rbac-activate -n b").ok()
    assert not rbacd.log(event="violation")


def test_undecided_bars_all_who_have_no_verified_team(rbacd, files, ssh):
    rbacd.start(triangle())
    alice, bob = ssh("alice"), ssh("bob")
    for login in (alice, bob):
        login.run("rbac-activate -n b").ok()

    files.preserve("/usr/bin/cbc").unlink()
    run("rbacctl reload").ok()
    assert (alice.active(), bob.active()) == (["b"], [])
    wait_for_log(rbacd, "constraint rule is undecided", event="revocation", user="bob")
    alice.run("rbac-activate -n a").ok()
    assert_barred(bob, "b", "constraint rule is undecided")
    [entry] = wait_for_log(rbacd, "'rule' is undecided", event="violation")
    assert "coinor-cbc" in entry["message"] and "bob" in entry["message"]
    code, verdict = check()
    assert (code, verdict["violators"], verdict["unsettled"][0]) == (3, [], "bob")
