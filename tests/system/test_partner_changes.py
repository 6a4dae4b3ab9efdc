"""Under any policy, no one's partners change in silence; and partners can leave or decline."""

import pytest
from consent_support import ask, await_states, states
from harness.policies import TWO_OPERATORS
from harness.processes import run
from harness.wait import wait_until


@pytest.mark.parametrize("daemon", ["up", "down"])
def test_a_swap_is_told_and_logged_under_both_names(rbacd, ssh, daemon):
    rbacd.start(TWO_OPERATORS)
    alice, bob, carol = ssh("alice"), ssh("bob"), ssh("carol")
    ask(alice)
    bob.run("rbac-activate witness").ok()
    ask(carol)
    if daemon == "down":
        rbacd.kill()
    alice.logout()
    if daemon == "down":
        rbacd.start()
    bob.wait_for_notice(r"witness is now with carol \(operator\), and is no longer with alice \(operator\)")
    [swap] = rbacd.log(event="partners")
    assert (swap["user"], swap["gained_partners"], swap["lost_partners"]) == ("bob", ["carol"], ["alice"])
    assert rbacd.log(event="activation", user="carol")[0]["partners"] == ["bob"]


def test_nothing_is_told_when_nothing_changes(rbacd, ssh):
    rbacd.start(TWO_OPERATORS)
    alice = ssh("alice")
    ask(alice)
    ssh("bob").run("rbac-activate witness").ok()
    alice.run("rbac-activate operator").ok()
    ssh("alice").run("rbac-activate operator").ok()
    run("rbacctl reload").ok()
    rbacd.kill()
    rbacd.start()
    assert rbacd.log(event="partners") == []


def test_a_new_reason_or_an_extension_is_told(rbacd, ssh):
    rbacd.start(TWO_OPERATORS)
    alice, bob = ssh("alice"), ssh("bob")
    ask(alice, "--for 1h --reason OPS-1")
    bob.run("rbac-activate witness").ok()
    alice.run("rbac-activate operator --for 2h").ok()
    bob.wait_for_notice(r"partner alice \(operator\) now holds the role for 2h; reason: OPS-1")
    alice.run("rbac-activate operator --for 1m --reason OPS-2").ok()
    bob.wait_for_notice("reason: OPS-2")
    entries = rbacd.log(event="partners", user="bob", partners=["alice"])
    assert [entry["partner_reasons"] for entry in entries] == [["OPS-1"], ["OPS-2"]]


def test_a_supervisor_hears_of_each_who_relies_on_him(rbacd, ssh):
    rbacd.start(TWO_OPERATORS.replace("in-teams", "jointly"))
    alice, bob, carol, dave = map(ssh, ("alice", "bob", "carol", "dave"))
    ask(alice)
    bob.run("rbac-activate witness").ok()
    carol.run("rbac-activate operator").ok()
    bob.wait_for_notice("witness is now with carol")
    dave.run("rbac-activate witness").ok()
    bob.logout()
    for operator in (alice, carol):
        operator.wait_for_notice("no longer with bob")
    dave.wait_for_notice("witness is now with alice .* and carol")
    carol.logout()
    dave.wait_for_notice("witness is no longer with carol")


def test_a_flood_of_notices_hides_no_swap(rbacd, ssh):
    rbacd.start(TWO_OPERATORS)
    alice, bob = ssh("alice"), ssh("bob")
    ask(alice)
    bob.run("rbac-activate witness").ok()
    ask(ssh("carol"))
    alice.run("for n in {1..30}; do rbac-activate operator --reason $n; done; rbac-activate --drop").ok()
    bob.wait_for_notice(r"witness is (active,|now) with carol")


def test_he_withdraws_from_another_login(rbacd, ssh):
    rbacd.start(TWO_OPERATORS + '[roles.reader]\nmembers = ["bob"]\nauthenticate = false\n')
    ask(ssh("alice"))
    for _ in range(2):
        ssh("bob").run("rbac-activate witness reader").ok()
    bob = ssh("bob")
    assert bob.run("rbac-activate --drop witness --all-logins").ok().out == "dropped witness\n"
    assert states(rbacd) == {"alice": "waiting", "bob": "active active"}
    run("rbac-activate --drop --all-logins", "bob").ok()
    assert states(rbacd) == {"alice": "waiting"}
    assert bob.run("rbac-activate witness --all-logins").code == 2


def test_she_sees_who_was_called_and_who_declined(rbacd, ssh):
    rbacd.start(TWO_OPERATORS)
    alice, bob, erin = ssh("alice"), ssh("bob"), ssh("erin")
    assert "alice is not waiting" in bob.run("rbac-activate --decline alice").err
    waiting = alice.start("rbac-activate operator").expect("called: bob")
    dave = ssh("dave")
    waiting.expect("called: bob and dave")
    assert "will not come" in bob.run("rbac-activate --decline alice --reason 'at lunch'").ok().out
    waiting.expect("bob declined: at lunch")
    assert erin.run("rbac-activate --decline alice").code == 1
    assert "does not exist" in bob.run("rbac-activate --decline nobody-at-all").err
    [entry] = rbacd.log(event="decline")
    assert (entry["user"], entry["partners"], entry["reason"]) == ("bob", ["alice"], "at lunch")
    dave.run("rbac-activate witness --with alice").ok()
    assert waiting.wait() == 0


def test_a_decline_reaches_one_who_does_not_watch_her_wait(rbacd, ssh):
    rbacd.start(TWO_OPERATORS)
    alice = ssh("alice")
    ask(alice)
    ssh("bob").run("rbac-activate --decline alice").ok()
    alice.wait_for_notice("for operator, bob declined")
    assert "bob declined" in alice.run("rbac-activate --list").out
    await_states(rbacd, alice="waiting")


def test_a_further_login_with_other_terms_is_told(rbacd, ssh):
    rbacd.start(TWO_OPERATORS)
    bob = ssh("bob")
    ask(ssh("alice"), "--reason OPS-1 --for 5m")
    bob.run("rbac-activate witness").ok()
    ssh("alice").run("rbac-activate operator --reason OPS-2 --for 8h").ok()
    bob.wait_for_notice("now holds the role for 8h; reason: OPS-2")
    assert rbacd.log(event="partners", user="bob")[0]["partner_reasons"] == ["OPS-2"]


def test_he_is_told_when_her_role_outlasts_its_command_and_when_an_older_reason_returns(rbacd, ssh):
    rbacd.start(TWO_OPERATORS)
    alice, bob = ssh("alice"), ssh("bob")
    shell = alice.start("rbac-activate operator --reason OPS-1 --shell").expect("waiting")
    bob.run("rbac-activate witness").ok()
    shell.await_shell()
    alice.run("rbac-activate operator").ok()
    bob.wait_for_notice("now holds the role with no time limit; reason: OPS-1")
    alice.run("rbac-activate operator --reason OPS-2 -- true").ok()
    wait_until(lambda: len(rbacd.log(event="partners")) == 3, "three entries")
    assert [entry["partner_reasons"] for entry in rbacd.log(event="partners")] == [["OPS-1"], ["OPS-2"], ["OPS-1"]]
