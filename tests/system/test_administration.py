"""revoke and reload."""

import signal

import pytest
from harness.login import form_team
from harness.policies import FOUR_EYES, PLAIN, with_terms
from harness.processes import run
from harness.wait import wait_until


def test_revoke_by_session_role_and_user(rbacd, ssh):
    rbacd.start(PLAIN)
    logins = first, second, bob = ssh("alice"), ssh("alice"), ssh("bob")
    for login in logins:
        login.activate("operator reader").ok()
    both = ["operator", "reader"]
    run(f"rbacctl revoke --session {first.listing()['session']} --role reader").ok()
    assert [login.active() for login in logins] == [["operator"], both, both]
    assert len(run("rbacctl revoke --role operator --json").json()["revoked"]) == 3
    assert [login.active() for login in logins] == [[], ["reader"], ["reader"]]
    run("rbacctl revoke --user alice").ok()
    assert (second.active(), bob.active()) == ([], ["reader"])
    bob.wait_for_notice("operator ended: it was revoked by root")


def test_revoking_a_role_takes_its_seniors_and_suspends_partners(rbacd, ssh):
    rbacd.start(FOUR_EYES + '[roles.chief]\nmembers = ["bob"]\ninherits = ["witness"]')
    alice, bob = ssh("alice"), ssh("bob")
    alice.activate("operator --no-wait")
    bob.activate("chief").ok()
    run("rbacctl revoke --role witness").ok()
    assert (bob.active(), alice.waiting()) == ([], ["operator"])


def test_only_root_administers_and_mistakes_change_nothing(rbacd, ssh):
    rbacd.start(PLAIN)
    alice = ssh("alice")
    alice.activate("reader").ok()
    assert alice.run("rbacctl revoke --user alice").code == 1
    assert alice.run("rbacctl reload").code == 1
    for options in ("", "--role raeder", "--session one"):
        assert run(f"rbacctl revoke {options}").code == 2
    assert run("rbacctl revoke --session 999").code == 1
    assert "no user 'alcie'" in run("rbacctl revoke --user alcie").err
    assert alice.active() == ["reader"]


@pytest.fixture(params=["command", "signal"])
def reload(request, rbacd):
    def apply(policy):
        rbacd.write_policy(policy)
        before = len(rbacd.log(event="reload"))
        if request.param == "command":
            result = run("rbacctl reload")
        else:
            rbacd.process.send_signal(signal.SIGHUP)
        entry = wait_until(lambda: rbacd.log(event="reload")[before:])[0]
        assert entry["by"] == ("root" if request.param == "command" else "SIGHUP")
        if request.param == "command":
            assert result.code == (0 if entry["applied"] else 2)
            assert entry["applied"] or "policy.toml:" in result.err
        return entry["applied"]

    return apply


def test_a_reload_judges_live_sessions_again(rbacd, ssh, reload, can_sudo):
    rbacd.start(FOUR_EYES)
    alice, bob = ssh("alice"), ssh("bob")
    form_team(alice, bob)
    assert not reload(FOUR_EYES.replace('"bob", ', "") + "oops")
    assert reload(FOUR_EYES + "[roles.added]")
    assert can_sudo(alice) and not rbacd.log(event="suspension")
    assert reload(FOUR_EYES.replace('"bob", ', ""))
    assert not can_sudo(alice)
    bob.wait_for_notice("witness ended: .*no longer authorized")
    assert reload(PLAIN)
    assert can_sudo(alice)


def test_a_reload_applies_new_constraints_and_terms(rbacd, ssh, reload):
    rbacd.start(PLAIN)
    alice = ssh("alice")
    alice.activate("reader").ok()
    alice.activate("operator").ok()
    assert reload(PLAIN + '[constraints.apart]\nkind = "dsd"\nroles = ["reader", "operator"]\nper = "session"')
    assert alice.active() == ["reader"], "the newer request goes"
    assert rbacd.log(event="revocation")[0]["constraints"] == ["apart"]
    assert reload(with_terms(PLAIN, "reader", 'max_duration = "1s"'))
    alice.wait_for_notice("reader ended: it expired")
