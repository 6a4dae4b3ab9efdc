"""rbac-activate's flags and exit codes."""

import os
import signal

import pytest

from harness.policies import FOUR_EYES, PLAIN
from harness.processes import run
from harness.wait import wait_until


@pytest.fixture
def alice(rbacd, ssh):
    rbacd.start(PLAIN)
    return ssh("alice")


def test_list(alice):
    alice.run("rbac-activate reader").ok()
    listing = alice.listing()
    assert (listing["user"], listing["active"], listing["waiting"]) == ("alice", ["reader"], [])
    assert "operator" in listing["available"]
    text = alice.run("rbac-activate --list").ok().out
    assert "reader" in text and "operator" in text


def test_drop_some_or_all(alice):
    alice.activate("operator reader").ok()
    alice.run("rbac-activate --drop operator").ok()
    assert alice.active() == ["reader"]
    alice.run("rbac-activate --drop operator").ok()
    alice.activate("operator").ok()
    alice.run("rbac-activate --drop").ok()
    assert alice.active() == []


def test_a_drop_says_what_it_could_not_do(rbacd, files, ssh):
    rbacd.start(PLAIN + '[roles.lead]\nmembers = ["alice"]\ninherits = ["operator"]')
    files.sudoers("alice ALL=(ALL) NOPASSWD: ALL")
    alice = ssh("alice")
    alice.activate("lead reader").ok()
    notes = alice.run("rbac-activate --drop reader gone operator").ok().err
    assert "no role 'gone'" in notes and "rbac-activate --drop lead" in notes
    assert "Leave the shell" in alice.run("sudo rbac-activate --drop").err
    assert alice.active() == ["lead"]


def test_requesting_a_role_again_is_no_error(alice):
    for _ in range(2):
        alice.run("rbac-activate reader").ok()
    assert alice.active() == ["reader"]


def test_n_never_prompts(alice):
    request = alice.start("rbac-activate -n operator")
    assert request.wait() == 1
    assert "Password: " not in request.text
    alice.run("rbac-activate -n reader").ok()
    assert alice.active() == ["reader"]


def test_capital_s_reads_only_the_password(alice):
    result = alice.run(r"printf 'alice-secret\nthe rest\n' | rbac-activate -S operator -- cat")
    assert result.ok().out == "the rest\n"


def test_without_capital_s_the_password_comes_from_the_terminal(alice):
    request = alice.start("echo piped | rbac-activate operator -- cat").give_password()
    assert request.expect("piped").wait() == 0


def test_no_terminal_and_no_capital_s_is_a_clear_refusal(alice):
    refusal = run("ssh alice@localhost rbac-activate operator")
    assert refusal.code == 1 and "-S" in refusal.err


def test_a_request_is_refused_whole(rbacd, ssh):
    rbacd.start(PLAIN + '[roles.auditor]\nmembers = ["carol"]\n')
    alice = ssh("alice")
    for role in ("auditor", "nonesuch"):
        refusal = alice.activate(f"reader {role}")
        assert refusal.code == 1 and role in refusal.err
    assert alice.active() == []


def test_bad_usage_exits_2(alice):
    for arguments in (
        "--nonsense", "--no-wait", "-n -S reader", "--list reader", "--list --drop", "--shell",
        "reader --shell -- true", "--drop reader -- true", "-- true", "reader --",
    ):
        result = alice.run(f"rbac-activate {arguments} </dev/null")
        assert result.code == 2 and result.err, arguments
    assert alice.active() == []


def test_no_wait_leaves_the_request_waiting(rbacd, ssh):
    rbacd.start(FOUR_EYES)
    alice = ssh("alice")
    result = alice.activate("operator --no-wait")
    assert result.code == 3
    assert "four-eyes" in result.text and "rbac-activate witness" in result.text
    assert alice.waiting() == ["operator"]
    ssh("bob").activate("witness --no-wait").ok()
    assert alice.active() == ["operator"]


def test_ctrl_c_withdraws_only_this_request(rbacd, ssh):
    rbacd.start(FOUR_EYES + '[roles.reader]\nmembers = ["alice"]\nat_login = true\n')
    alice = ssh("alice")
    request = alice.start("rbac-activate operator reader").give_password().expect("four-eyes")
    assert request.interrupt() != 0
    assert (alice.active(), alice.waiting()) == (["reader"], [])


def test_ctrl_c_at_the_prompt_turns_the_echo_back_on(alice):
    # Under sh, as an interactive bash would restore the terminal itself.
    script = "trap : INT; rbac-activate operator; stty -a"
    request = alice.start(f"sh -c '{script}'").expect("Password: ")
    request.interrupt()
    assert "echo" in request.text.split()
    assert alice.active() == alice.waiting() == []


def test_a_command_has_the_roles_until_it_ends(alice, can_sudo):
    assert alice.activate("operator -- sudo -n -u postgres whoami").ok().out == "postgres\n"
    assert not can_sudo(alice)


def test_a_command_drops_only_the_roles_that_it_added(alice):
    alice.run("rbac-activate reader").ok()
    alice.activate("operator reader -- true").ok()
    assert alice.active() == ["reader"]


@pytest.mark.parametrize(
    ("command", "code"),
    [("sh -c 'exit 42'", 42), ("sh -c 'kill $$'", 143), ("nonesuch", 127), ("/etc/passwd", 126)],
)
def test_a_commands_exit_code_is_passed_on(alice, command, code):
    assert alice.run(f"rbac-activate reader -- {command}").code == code
    assert alice.active() == []


def test_a_commands_arguments_are_its_own(alice):
    result = alice.run("rbac-activate reader -- printf '%s|' --list -n 'a b' --")
    assert result.ok().out == "--list|-n|a b|--|"


def test_a_command_runs_only_once_the_roles_are_active(rbacd, ssh):
    rbacd.start(FOUR_EYES)
    alice, bob = ssh("alice"), ssh("bob")
    request = alice.start("rbac-activate operator -- rbacctl access write ledger")
    request.give_password().expect("four-eyes")
    assert bob.activate("witness --no-wait").code == 0
    assert request.wait() == 0
    assert bob.waiting() == ["witness"]


def test_no_wait_does_not_run_a_command_whose_roles_wait(rbacd, ssh):
    rbacd.start(FOUR_EYES)
    result = ssh("alice").activate("operator --no-wait -- whoami")
    assert result.code == 3 and "alice" not in result.out.split("\n")


def test_killing_the_command_drops_its_roles(rbacd, alice):
    request = alice.start("rbac-activate reader -- sh -c 'echo pid $$.; exec sleep 600'")
    pid = int(alice.read_until(r"pid (\d+)\.")[1])
    assert rbacd.sessions()[0]["active"] == ["reader"]
    os.kill(pid, signal.SIGKILL)
    assert request.wait() == 137
    wait_until(lambda: alice.active() == [], "the role to end")


def test_a_shell_has_the_roles_until_it_ends(alice, can_sudo):
    shell = alice.start("rbac-activate operator --shell").give_password().await_shell()
    assert can_sudo(alice)
    assert alice.start("sh -c 'echo begun; exec cat'").expect("begun").interrupt() == 130
    assert can_sudo(alice)
    assert shell.exit_shell(5) == 5
    assert not can_sudo(alice)
