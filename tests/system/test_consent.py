"""A partner agrees to one person, and to what he was shown of her."""

import pytest
from consent_support import ask, await_states, request_of, states
from directory_support import judge_anew
from harness.policies import TWO_OPERATORS, with_terms
from harness.processes import run
from harness.varlink import call_from, request

CONSENT = with_terms(TWO_OPERATORS, "witness", "consent = true")
WITH_PASSWORD = CONSENT.replace("consent = true\nauthenticate = false", "consent = true")


@pytest.fixture
def pair(rbacd, ssh):
    rbacd.start(CONSENT)
    alice, bob = ssh("alice"), ssh("bob")
    ask(alice, "--reason OPS-1 --for 1h")
    bob.run("rbac-activate witness --with alice").ok()
    return alice, bob


def test_no_one_takes_her_place(rbacd, pair, ssh, can_sudo):
    alice, bob = pair
    carol = ssh("carol")
    assert "needs witness" in ask(carol).err
    alice.logout()
    bob.wait_for_notice("witness ended: alice, whom it was for, has no request left")
    await_states(rbacd, carol="waiting")
    assert not can_sudo(carol)
    assert [entry["cause"] for entry in rbacd.log(event="drop", user="bob")] == ["partner"]


@pytest.mark.parametrize("policy", [TWO_OPERATORS, CONSENT], ids=["optional", "required"])
def test_the_command_in_a_call_joins_the_one_who_called(rbacd, ssh, policy):
    rbacd.start(policy)
    alice, bob, carol = ssh("alice"), ssh("bob"), ssh("carol")
    ask(carol)
    ask(alice)
    command = bob.wait_for_notice(r"alice is waiting.*\n.*To join them, run: (.*)\n")[1]
    assert command == "rbac-activate witness --with alice"
    bob.run(command).ok()
    assert states(rbacd) == {"alice": "active", "bob": "active", "carol": "waiting"}


def test_he_is_shown_her_request_before_the_prompt_and_asked_again_if_it_changes(rbacd, ssh):
    rbacd.start(WITH_PASSWORD)
    alice, bob = ssh("alice"), ssh("bob")
    ask(alice, "--reason OPS-1 --for 30m")
    joining = bob.start("rbac-activate witness --with alice")
    joining.expect(r"alice: operator \(sshd from 127.0.0.1\)\s+.*for 30m; reason: OPS-1").expect("Password: ")
    ask(alice, "--reason OPS-666 --for 8h")
    bob.type("bob-secret\n")
    joining.expect("has changed").expect("for 8h; reason: OPS-666").expect("Password: ")
    assert states(rbacd) == {"alice": "waiting"}
    bob.type("bob-secret\n")
    assert joining.wait() == 0 and states(rbacd) == {"alice": "active", "bob": "active"}


def test_a_cached_password_does_not_take_his_chance_to_refuse(rbacd, ssh):
    rbacd.start(WITH_PASSWORD)
    alice, bob = ssh("alice"), ssh("bob")
    ask(alice, "--reason OPS-1")
    bob.run("echo bob-secret | rbac-activate -S witness --with alice").ok()
    alice.run("rbac-activate operator --reason OPS-666").ok()
    bob.start("rbac-activate witness --with alice").expect("OPS-666").expect("Password: ").interrupt()
    assert request_of(rbacd, "alice")["reason"] == "OPS-1"
    bob.run("rbac-activate -n witness --with alice").ok()


def test_a_client_cannot_agree_to_what_it_was_not_shown(rbacd, ssh):
    rbacd.start(CONSENT)
    ask(ssh("alice"))
    for seen in ({}, {"seen": "0" * 16}):
        [reply] = call_from(ssh("bob"), request("Activate", roles=["witness"], **{"with": ["alice"]}, **seen))
        assert reply["error"] == "io.rbacd.ConsentNeeded"
    assert states(rbacd) == {"alice": "waiting"}


@pytest.mark.parametrize("how", [None, "reload", "restart"])
@pytest.mark.parametrize("options", ["--reason OPS-2 --for 1m", "--for 8h"], ids=["reason", "term"])
def test_new_terms_await_him_while_her_work_goes_on(rbacd, pair, can_sudo, options, how):
    alice, bob = pair
    assert "awaits the consent of bob" in alice.run(f"rbac-activate operator {options}").ok().out
    command = bob.wait_for_notice(r"alice asks for more of operator.*\n.*\n.*or else run: (.*)\n")[1]
    if how:
        judge_anew(rbacd, how)
    standing = request_of(rbacd, "alice")
    assert (standing["reason"], standing["awaits"]) == ("OPS-1", ["bob"]) and standing["expires_in"] <= 3600
    assert can_sudo(alice) and rbacd.log(event="gate")[-1]["reason"] == "OPS-1"

    assert "and now asks for it" in bob.run(command).ok().err
    alice.wait_for_notice("your new terms apply")
    agreed = request_of(rbacd, "alice")
    assert agreed["awaits"] == [] and (agreed["reason"] == "OPS-2" or agreed["expires_in"] > 7 * 3600)
    assert not rbacd.log(event="suspension")


def test_an_extension_that_he_ignores_gives_her_no_more_time(rbacd, ssh, can_sudo):
    rbacd.start(CONSENT)
    alice, bob = ssh("alice"), ssh("bob")
    ask(alice, "--for 5s")
    bob.run("rbac-activate witness --with alice").ok()
    alice.run("rbac-activate operator --no-wait --for 1h")
    await_states(rbacd, alice="waiting", bob="waiting")
    assert not can_sudo(alice)
    bob.run("rbac-activate witness --with alice").ok()
    assert can_sudo(alice)


def test_a_plain_request_does_not_outlast_the_command_that_he_agreed_to(rbacd, ssh, can_sudo):
    rbacd.start(CONSENT)
    alice, bob = ssh("alice"), ssh("bob")
    shell = alice.start("rbac-activate operator --shell").expect("waiting")
    assert "until a command ends" in bob.run("rbac-activate witness --with alice").ok().err
    shell.await_shell()
    alice.run("rbac-activate operator").ok()
    shell.exit_shell()
    await_states(rbacd, alice="waiting", bob="waiting")
    assert not can_sudo(alice)


def test_a_further_login_awaits_him(rbacd, pair, ssh, can_sudo):
    alice, bob = pair
    second = ssh("alice")
    assert "awaits the consent of bob" in ask(second).err
    assert can_sudo(alice) and not can_sudo(second)
    alice.logout()
    await_states(rbacd, alice="waiting", bob="waiting")
    bob.run("rbac-activate witness --with alice").ok()
    assert can_sudo(second)


def test_he_can_agree_to_her_next_request_and_to_no_later_one(rbacd, ssh):
    rbacd.start(CONSENT)
    alice, bob = ssh("alice"), ssh("bob")
    waiting = bob.run("rbac-activate witness --with alice,carol --no-wait")
    assert waiting.code == 3 and "nothing requested yet" in waiting.err and "for alice or carol" in waiting.err
    judge_anew(rbacd, "restart")
    alice.run("rbac-activate operator").ok()
    alice.run("rbac-activate --drop").ok()
    bob.wait_for_notice("witness is no longer for alice")
    ask(alice)
    assert request_of(rbacd, "bob")["with"] == ["carol"]
    ssh("carol").run("rbac-activate operator").ok()


def test_she_leaves_while_the_daemon_is_down(rbacd, pair, ssh):
    alice, _ = pair
    ask(ssh("carol"))
    rbacd.kill()
    alice.logout()
    rbacd.start()
    assert states(rbacd) == {"carol": "waiting"}


@pytest.mark.parametrize("how", ["reload", "restart"])
def test_a_new_policy_does_not_extend_his_consent_to_a_role_that_he_was_not_shown(rbacd, ssh, how):
    policy = CONSENT + '[roles.deployer]\nmembers = ["alice"]\nauthenticate = false\n'
    rbacd.start(policy)
    alice, bob = ssh("alice"), ssh("bob")
    ask(alice, "deployer")
    assert "deployer" not in bob.run("rbac-activate witness --with alice").ok().err
    rbacd.write_policy(policy.replace('roles = ["operator", "witness"]', 'roles = ["deployer", "witness"]', 1))
    judge_anew(rbacd, how)
    assert (alice.waiting(), bob.waiting()) == (["deployer"], ["witness"])
    assert "alice: deployer" in bob.run("rbac-activate witness --with alice").ok().err
    assert alice.active() == ["deployer", "operator"]


def test_a_reload_that_requires_consent_ends_requests_without_it(rbacd, ssh):
    rbacd.start(TWO_OPERATORS)
    ask(ssh("alice"))
    ssh("bob").run("rbac-activate witness").ok()
    rbacd.write_policy(CONSENT)
    run("rbacctl reload").ok()
    assert states(rbacd) == {"alice": "waiting"}


@pytest.mark.parametrize("arguments, code, cause", [
    ("witness", 1, "say whom it is for"),
    ("witness --with nobody-at-all", 1, "does not exist"),
    ("witness --with dave", 1, "dave can never be a partner"),
    ("witness --with alice,erin", 1, "erin can never be a partner"),
    ("witness --with bob", 1, "that is you"),
    ("witness --with alice,", 2, "--with takes user names"),
    ("reader --with alice", 1, "no constraint gives reader a partner"),
    ("--drop --with alice", 2, "--drop takes only"),
])
def test_a_bad_name_changes_nothing(rbacd, ssh, arguments, code, cause):
    rbacd.start(CONSENT + '[roles.reader]\nmembers = ["bob"]\n')
    refused = ssh("bob").run(f"rbac-activate -n {arguments}")
    assert refused.code == code and cause in refused.err, refused
    assert states(rbacd) == {}


def test_a_name_means_its_account(rbacd, ssh):
    run("useradd --non-unique --uid $(id -u alice) alice2").ok()
    rbacd.start(CONSENT)
    ask(ssh("alice"))
    ssh("bob").run("rbac-activate witness --with alice2").ok()
    assert request_of(rbacd, "bob")["with"] == ["alice"]


def test_one_supervisor_helps_only_those_whom_he_names(rbacd, ssh):
    rbacd.start(CONSENT.replace("in-teams", "jointly"))
    alice, bob, carol = ssh("alice"), ssh("bob"), ssh("carol")
    ask(alice)
    ask(carol)
    bob.run("rbac-activate witness --with alice").ok()
    assert states(rbacd) == {"alice": "active", "bob": "active", "carol": "waiting"}
    bob.run("rbac-activate witness --with alice,carol").ok()
    alice.logout()
    await_states(rbacd, bob="active", carol="active")


def test_he_is_shown_an_older_reason_that_would_come_back(rbacd, ssh):
    rbacd.start(CONSENT)
    alice = ssh("alice")
    ask(alice, "--reason OPS-666 --for 8h")
    ask(alice, "--reason OPS-1 --for 1m")
    shown = ssh("bob").run("rbac-activate witness --with alice").ok().err
    assert "for 8h; reason: OPS-1; also for: OPS-666" in shown


def test_withdrawing_a_new_name_leaves_no_consent_behind(rbacd, pair, ssh):
    _, bob = pair
    waiting = bob.start("rbac-activate witness --with carol").expect("no longer be a partner to alice")
    waiting.expect("Ctrl-C").interrupt()
    ask(ssh("carol"))
    assert states(rbacd) == {"alice": "waiting", "carol": "waiting"}


def test_agreeing_again_asks_for_nothing_in_turn(rbacd, ssh):
    rbacd.start(with_terms(with_terms(CONSENT, "witness", 'max_duration = "1h"'), "operator", "consent = true"))
    alice, bob = ssh("alice"), ssh("bob")
    ask(alice, "--with bob")
    shell = bob.start("rbac-activate witness --with alice --shell").await_shell()
    alice.run("rbac-activate operator --reason OPS-2 --with bob").ok()
    bob.run(bob.wait_for_notice(r"or else run: (.*)\n")[1]).ok()
    assert request_of(rbacd, "alice")["reason"] == "OPS-2" and request_of(rbacd, "bob")["awaits"] == []
    assert rbacd.log(event="consent", user="bob")[0]["with_users"] == ["alice"]
    shell.exit_shell()
    await_states(rbacd)


def test_he_can_agree_from_another_login(rbacd, pair, ssh):
    alice, _ = pair
    alice.run("rbac-activate operator --reason OPS-2").ok()
    ssh("bob").run("rbac-activate witness --with alice").ok()
    assert request_of(rbacd, "alice")["reason"] == "OPS-2"


def test_one_who_declined_is_asked_about_other_terms(rbacd, pair):
    alice, bob = pair
    alice.run("rbac-activate operator --reason OPS-2").ok()
    bob.wait_for_notice("OPS-2")
    bob.run("rbac-activate --decline alice").ok()
    alice.run("rbac-activate operator --reason OPS-3").ok()
    bob.wait_for_notice("OPS-3")


def test_a_supervisor_is_called_to_name_one_more(rbacd, ssh):
    rbacd.start(CONSENT.replace("in-teams", "jointly"))
    alice, bob, carol = ssh("alice"), ssh("bob"), ssh("carol")
    ask(alice)
    bob.run("rbac-activate witness --with alice").ok()
    ask(carol)
    bob.run(bob.wait_for_notice(r"carol is waiting.*\n.*To join them, run: (.*)\n")[1]).ok()
    assert states(rbacd) == {"alice": "active", "bob": "active", "carol": "active"}


def team_of_three(terms=""):
    members = {"a": '"alice"', "b": '"bob"', "c": '"carol", "dave"'}
    roles = "".join(f"[roles.{role}]\nmembers = [{users}]\nauthenticate = false\n{terms}\n"
                    for role, users in members.items())
    return roles + '[constraints.k]\nkind = "dcd"\nroles = ["a", "b", "c"]\nat_least = 3\nper = "user"\nheld = "in-teams"\n'


@pytest.mark.parametrize("terms, names", [("", ""), ("consent = true", "--with alice,bob,carol")], ids=["optional", "required"])
def test_the_commands_in_the_calls_form_a_team_of_three(rbacd, ssh, terms, names):
    rbacd.start(team_of_three(terms))
    alice, bob, carol = ssh("alice"), ssh("bob"), ssh("carol")
    assert alice.run(f"rbac-activate a --no-wait {names}").code == 3
    commands = [one.wait_for_notice(r"alice is waiting.*\n.*To join them, run: (.*)\n")[1] for one in (bob, carol)]
    assert bob.run(f"{commands[0]} --no-wait").code == 3
    carol.run(commands[1]).ok()
    assert states(rbacd) == {"alice": "active", "bob": "active", "carol": "active"}


def test_a_shorter_term_that_has_not_begun_does_not_ride_on_a_running_one(rbacd, ssh):
    rbacd.start(team_of_three())
    alice, bob, carol = ssh("alice"), ssh("bob"), ssh("carol")
    alice.run("rbac-activate a --no-wait --for 1h")
    carol.run("rbac-activate c --no-wait")
    bob.run("rbac-activate b --with alice,carol,dave").ok()
    carol.run("rbac-activate --drop").ok()
    assert "awaits the consent of bob" in alice.run("rbac-activate a --no-wait --for 50m").err


def test_a_proposal_whose_command_ends_while_the_daemon_is_down_is_gone(rbacd, pair):
    alice, _ = pair
    shell = alice.start("rbac-activate operator --reason OPS-2 --shell").await_shell()
    rbacd.kill()
    shell.exit_shell()
    rbacd.start()
    assert request_of(rbacd, "alice")["awaits"] == []
