"""Reasons, max_holders, break-glass roles and the password cache."""

import pytest
from harness.policies import PLAIN, with_terms
from harness.processes import run
from harness.varlink import call_from, request
from harness.wait import wait_until


def test_a_role_can_demand_a_ticket(rbacd, ssh):
    rbacd.start(with_terms(PLAIN, "reader", "reason_pattern = '^OPS-[0-9]+'"))
    alice = ssh("alice")
    for options in ("", "--reason ' '", "--reason 'see OPS-1'"):
        refused = alice.activate(f"reader {options}")
        assert refused.code == 1 and "--reason" in refused.err and "OPS-" in refused.err
    alice.activate("reader --reason 'OPS-17 naïve fix'").ok()
    assert rbacd.log(event="activation")[0]["reason"] == "OPS-17 naïve fix"
    assert len(rbacd.log(event="refusal", user="alice")) == 3


@pytest.mark.parametrize("reason", ["a\x1b[2Jb", 'a\n{"event":"x"}', "a\rb", "a\x9bb", "a\u202eb", "x" * 201])
def test_a_reason_carries_no_escape_or_second_line(rbacd, ssh, reason):
    rbacd.start(PLAIN)
    alice = ssh("alice")
    assert alice.activate(f"reader --reason '{reason}'").code == 2
    [reply] = call_from(alice, request("Activate", roles=["reader"], reason=reason))
    assert reply["error"] == "org.varlink.service.InvalidParameter"
    assert not rbacd.log(event="request")


def test_max_holders_counts_users(rbacd, ssh):
    rbacd.start(with_terms(PLAIN, "reader", "max_holders = 1"))
    alice, again, bob = ssh("alice"), ssh("alice"), ssh("bob")
    alice.activate("reader").ok()
    again.activate("reader").ok()
    alice.logout()
    refused = bob.activate("reader")
    assert refused.code == 1 and "Ask alice to run: rbac-activate --drop reader" in refused.err
    again.logout()
    bob.activate("reader").ok()


def test_break_glass_is_an_alert_and_is_announced(rbacd, ssh, can_sudo):
    rbacd.start(with_terms(PLAIN, "operator", "alert = true"))
    alice, dave = ssh("alice"), ssh("dave")
    alice.activate("operator --reason 'disk full'").ok()
    dave.wait_for_notice(r"ALERT: alice has activated the break-glass role operator\n.*disk full")
    assert can_sudo(alice)
    assert [e["event"] for e in rbacd.log(priority=1)] == ["request", "activation", "gate"]


def is_cached(login):
    return login.run("rbac-activate -n operator").code == 0


def test_a_password_is_cached_for_its_session_until_a_revocation(rbacd, ssh):
    rbacd.start(PLAIN)
    alice = ssh("alice")
    alice.run("rbac-activate reader").ok()
    assert alice.run("rbac-activate -S operator <<<wrong").code == 1
    assert not is_cached(alice)
    alice.activate("operator").ok()
    assert is_cached(alice)
    assert not is_cached(ssh("alice"))
    run("rbacctl revoke --user alice").ok()
    assert not is_cached(alice)


def test_the_cache_does_not_spare_the_account_check(rbacd, ssh):
    rbacd.start(PLAIN)
    alice = ssh("alice")
    alice.activate("operator").ok()
    run("chage --expiredate 1 alice").ok()
    assert not is_cached(alice)


def test_the_cache_runs_out_and_can_be_turned_off(rbacd, ssh):
    rbacd.start(PLAIN + '[settings]\npassword_cache = "1s"')
    alice = ssh("alice")
    alice.activate("operator").ok()
    wait_until(lambda: not is_cached(alice), "the cache to run out, however often it is used")
    rbacd.write_policy(PLAIN + '[settings]\npassword_cache = "0s"')
    run("rbacctl reload").ok()
    alice.activate("operator").ok()
    assert not is_cached(alice)
