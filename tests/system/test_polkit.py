"""The polkit rule, with real polkitd."""

import pytest
from harness.login import form_team
from harness.policies import FOUR_EYES
from harness.processes import run
from harness.services import start_polkit
from harness.varlink import call_from, request

ACTION = "org.freedesktop.hostname1.set-hostname"
POLICY = FOUR_EYES.replace("write:ledger", f"polkit:{ACTION}")


def may(login, action=ACTION):
    result = login.run(f"pkcheck --action-id {action} --process $$")
    assert result.code in (0, 2), result  # 2: the action's default, which is to authenticate
    return result.code == 0


@pytest.fixture
def team(rbacd, ssh):
    rbacd.start(POLICY)
    start_polkit()
    alice, bob = ssh("alice"), ssh("bob")
    assert not may(alice)
    form_team(alice, bob)
    return alice, bob


def test_an_action_follows_the_permission(rbacd, ssh, team):
    alice, bob = team
    assert may(alice)
    assert not may(alice, "org.freedesktop.locale1.set-locale")
    assert not may(bob)
    assert not may(ssh("alice"))
    assert rbacd.log(event="gate", service="polkit", allowed=True)[0]["partners"] == ["bob"]
    bob.logout()
    assert not may(alice)


def test_without_the_daemon_the_defaults_decide(rbacd, team):
    alice, _ = team
    rbacd.pause()
    assert not may(alice)
    rbacd.resume()
    assert may(alice)
    rbacd.stop()
    assert not may(alice)


def test_a_reload_changes_the_actions(rbacd, team):
    other = "org.freedesktop.locale1.set-locale"
    rbacd.write_policy(POLICY.replace(ACTION, other))
    run("rbacctl reload").ok()
    assert (may(team[0]), may(team[0], other)) == (False, True)


def test_a_pid_that_is_not_the_named_users_is_denied(team):
    alice, bob = team
    ask = f"rbacctl polkit --action {ACTION} --pid {alice.shell_pid} --user"
    assert run(f"{ask} alice", "polkitd").code == 0
    assert run(f"{ask} bob", "polkitd").code == 1
    [reply] = call_from(bob, request("GateProcess", service="x", user="alice", pid=alice.shell_pid, roles=["operator"]))
    assert reply["error"] == "org.varlink.service.PermissionDenied"
