"""approve: a command waits for a partner's yes."""

import os
import signal
from pathlib import Path

import pytest
from consent_support import ask
from harness.accounts import password_of
from harness.processes import run, state_of
from harness.varlink import call_from, request
from harness.wait import wait_until
from supervision_support import await_command, await_end, commands, join, set_sudo_up, supervised

APPROVE = "approve = true"
TOUCH = "sudo touch /run/ran"


@pytest.fixture(autouse=True)
def ran(files):
    return files.preserve("/run/ran").exists


def pending(rbacd, alice, command=TOUCH):
    started = alice.start(command).expect("waits for bob")
    return started, await_command(rbacd, "pending")["id"]


def sudo_pid():
    return int(run("pgrep -x -o sudo").ok().out)


def test_it_runs_once_approved_and_the_trail_says_who(rbacd, supervise):
    alice, bob = supervise(APPROVE)
    sudo, number = pending(rbacd, alice, "cd /tmp; sudo -u erin id -un")
    bob.wait_for_notice(f"alice waits for you to approve command {number}")
    (shown,) = bob.run("rbacctl commands --json").json()["commands"]
    assert shown | {"user": "alice", "command": "/usr/bin/id -un", "run_as": "erin", "folder": "/tmp"} == shown
    bob.run(f"rbacctl approve {number} --reason fine").ok()
    assert sudo.wait() == 0 and "approved by bob\nerin\n" in sudo.text
    assert rbacd.log(event="approval", by="bob", reason="fine", command_id=number)
    assert rbacd.log(event="command_start", approved_by=["bob"], command="/usr/bin/id -un")
    assert bob.run(f"rbacctl approve {number}").code == 1
    assert pending(rbacd, alice, "sudo -u erin id -un")[1] != number


@pytest.mark.parametrize("who", ["bob", "root"])
def test_a_denial_carries_its_reason(rbacd, supervise, ran, who):
    alice, bob = supervise(APPROVE)
    sudo, number = pending(rbacd, alice)
    (bob if who == "bob" else rbacd).run(f"rbacctl deny {number} --reason 'not today'").ok()
    assert sudo.wait() == 1 and "not today" in sudo.text and not ran()
    assert rbacd.log(event="command_denial", command_id=number, by=who, folder="/home/alice")


def test_only_the_partners_session_approves(rbacd, ssh, supervise, ran):
    alice, _ = supervise(APPROVE)
    _, number = pending(rbacd, alice)
    dave = ssh("dave")
    assert dave.run("rbacctl commands --json").json() == {"commands": []}
    for login, words in [(ssh("alice"), "your own"), (dave, "no command"), (ssh("bob"), "from the login"),
                         (rbacd, "root is none")]:
        refused = login.run(f"rbacctl approve {number}")
        assert refused.code == 1 and words in refused.err
    assert [dave.run(f"rbacctl end {text}").code for text in (number, "x", "0", "9" * 30)] == [1, 2, 2, 2]
    assert commands(rbacd, "pending") and not ran()


def test_nothing_of_the_command_is_hidden(rbacd, supervise):
    alice, bob = supervise(APPROVE)
    sudo, _ = pending(rbacd, alice, "sudo X=1 echo $'a\\r\\e[2Kb' '' 'c d' $'\\xff' " + "e" * 9000 + " last")
    shown = bob.run("rbacctl commands").ok().out
    assert "/usr/bin/echo $'a\\x0d\\x1b[2Kb' '' 'c d' $'\\xff' " + "e" * 9000 + " last" in shown
    assert "X=1" in shown
    sudo.interrupt()
    too_long = alice.run("sudo echo " + "e" * 20000)
    assert too_long.code == 1 and "too long" in too_long.err


@pytest.mark.parametrize("key", ["\x03", "\x1a"], ids=["Ctrl-C", "Ctrl-Z"])
def test_a_key_withdraws_it(rbacd, supervise, ran, key):
    alice, bob = supervise(APPROVE)
    sudo, number = pending(rbacd, alice)
    alice.type(key)
    assert sudo.wait() == 1 and "withdrawn" in sudo.text
    wait_until(lambda: not commands(rbacd))
    assert bob.run(f"rbacctl approve {number}").code == 1 and not ran()


def test_sudo_n_does_not_wait_and_the_wait_has_a_limit(supervise, rbacd, ran):
    alice, _ = supervise(APPROVE)
    refused = alice.run("sudo -n touch /run/ran")
    assert refused.code == 1 and "does not wait" in refused.err
    rbacd.write_policy('[settings]\napprove_timeout = "1s"\n' + supervised(APPROVE))
    run("rbacctl reload").ok()
    late = alice.run(TOUCH)
    assert late.code == 1 and "no one approved it in 1s" in late.err and not ran()


@pytest.mark.parametrize("mishap", ["partner leaves", "restart", "crash"])
def test_a_pending_command_is_never_taken_as_approved(rbacd, supervise, ran, mishap):
    alice, bob = supervise(APPROVE)
    sudo, number = pending(rbacd, alice)
    {"partner leaves": bob.logout, "restart": rbacd.stop, "crash": rbacd.kill}[mishap]()
    if mishap != "partner leaves":
        rbacd.start()
        assert bob.run(f"rbacctl approve {number}").code == 1
    assert sudo.wait() == 1 and not ran()


def test_an_approval_cannot_be_kept_for_later(rbacd, supervise, ran):
    alice, bob = supervise(APPROVE)
    alice.run(f"({TOUCH}; echo ended $? >/dev/tty) >/dev/null 2>&1 &").ok()
    number, sudo = await_command(rbacd, "pending")["id"], sudo_pid()
    os.kill(sudo, signal.SIGSTOP)
    wait_until(lambda: state_of(sudo) == "T")
    bob.run(f"rbacctl approve {number}").ok()
    bob.logout()
    os.kill(sudo, signal.SIGCONT)
    alice.wait_for_notice("ended 1")
    assert not ran()


def test_nor_can_its_start_be_held_up(rbacd, files, supervise, ran):
    alice, bob = supervise(APPROVE)
    pipe = files.preserve("/tmp/pipe")
    alice.run(f"mkfifo {pipe}; setsid {TOUCH} 2<>{pipe} >&2 </dev/null &").ok()
    number, sudo = await_command(rbacd, "pending")["id"], sudo_pid()
    run(f"head -1 {pipe}; dd if=/dev/zero of={pipe} bs=1 oflag=nonblock")  # now it blocks as it says who approved
    bob.run(f"rbacctl approve {number}").ok()
    await_command(rbacd, "running")
    bob.logout()
    await_end(sudo)
    assert not ran()


def test_any_role_that_may_have_let_it_in_must_last_through_the_wait(rbacd, ssh, supervise, ran):
    alice, _ = supervise(APPROVE, rule="%:dba ALL=(ALL) NOPASSWD: ALL")
    rbacd.write_policy(supervised(APPROVE) + '[roles.dba]\nmembers = ["alice"]\nauthenticate = false\n')
    run("rbacctl reload").ok()
    alice.run("rbac-activate dba").ok()
    sudo, _ = pending(rbacd, alice)
    ssh("alice").run("rbac-activate --drop dba --all-logins").ok()
    assert sudo.wait() == 1 and "dba is no longer active" in sudo.text and not ran()


def test_each_of_several_partners_must_approve(rbacd, files, ssh, ran):
    set_sudo_up(files)
    policy = supervised(APPROVE).replace('["operator", "witness"]', '["operator", "witness", "owner"]', 1)
    rbacd.start(policy + '[roles.owner]\nmembers = ["erin"]\nauthenticate = false\n')
    alice, bob, erin = ssh("alice"), ssh("bob"), ssh("erin")
    ask(alice)
    assert bob.run("rbac-activate witness --no-wait").code == 3
    erin.run("rbac-activate owner").ok()
    sudo, number = pending(rbacd, alice)
    bob.run(f"rbacctl approve {number}").ok()
    sudo.expect("waits for erin")
    assert not ran()
    erin.run(f"rbacctl approve {number}").ok()
    assert sudo.wait() == 0 and "approved by bob and erin" in sudo.text and ran()


def test_she_cannot_flood_him_or_make_sudos_calls_herself(rbacd, supervise):
    alice, bob = supervise(APPROVE)
    alice.run("for n in {1..8}; do setsid sudo true </dev/null &>/dev/null & done").ok()
    wait_until(lambda: len(commands(rbacd, "pending")) == 8)
    assert "too many" in alice.run("sudo true").err
    for reply in call_from(alice, *(request(name, id=1) for name in ("NoteCommand", "CheckCommand", "StartCommand"))):
        assert reply["error"] == "org.varlink.service.PermissionDenied"
    assert "only a process that attends" in str(call_from(bob, request("Follow")))


@pytest.mark.parametrize("mishap", ["kill", "pause"])
def test_a_daemon_that_fails_during_the_prompt_frees_her_of_nothing(rbacd, supervise, ran, mishap):
    alice, _ = supervise(APPROVE, rule="alice ALL=(ALL) ALL")
    sudo = alice.start(TOUCH).expect("password")
    wait_until(lambda: any(Path("/run/rbacd/commands").glob("*")))
    getattr(rbacd, mishap)()
    alice.type(password_of("alice") + "\n")
    assert sudo.wait() == 1 and "was not run" in sudo.text and not ran()


def test_a_program_that_is_swapped_meanwhile_does_not_run(rbacd, files, supervise, ran):
    alice, bob = supervise(APPROVE)
    files.write("/tmp/tool", "#!/bin/sh\ntrue\n", 0o755)
    sudo, number = pending(rbacd, alice, "cd /tmp; sudo ./tool")
    assert commands(rbacd)[0]["command"] == "/tmp/tool"
    Path("/tmp/tool").write_text("#!/bin/sh\ntouch /run/ran\n")
    bob.run(f"rbacctl approve {number}").ok()
    assert sudo.wait() == 1 and "changed while" in sudo.text and not ran()


def test_exceptions_match_the_resolved_command(files, supervise):
    alice, _ = supervise(APPROVE, 'approve_except = ["/usr/bin/echo *", "/usr/bin/ls /etc/*", "/usr/bin/id"]')
    files.write("/tmp/echo", "#!/bin/sh\n", 0o755)
    for command in ("echo", "echo -n a b", "ls /etc/passwd", "-u erin id"):
        alice.run(f"sudo -n {command}").ok()
    for command in ("/tmp/echo", "id -u", "ls /etc/passwd /root", "ls /etc/../root", "ls /etc/..",
                    "ls '/etc/a b'", "LD_PRELOAD=/tmp/x id", "-s id", "-e /etc/passwd"):
        assert "does not wait" in alice.run(f"sudo -n {command}").err, command


def test_with_intercept_commands_inside_a_shell_are_approved_too(rbacd, files, supervise, ran):
    alice, bob = supervise(APPROVE)
    files.sudoers("Defaults intercept")
    shell, number = pending(rbacd, alice, "sudo sh -c 'id -un; /usr/bin/touch /run/ran; /usr/bin/uname'")
    bob.run(f"rbacctl approve {number}").ok()
    for action, command in (("approve", "/usr/bin/id -un"), ("deny", "/usr/bin/touch /run/ran")):
        shell.expect("waits for bob")
        inner = await_command(rbacd, "pending")
        assert inner["command"] == command
        bob.run(f"rbacctl {action} {inner['id']}").ok()
    shell.expect("waits for bob")
    shell.interrupt()
    assert "root\n" in shell.text and "Linux" not in shell.text and not ran()


def test_inside_a_shell_a_variable_is_shown_and_widens_no_exception(rbacd, files, supervise):
    alice, _ = supervise(APPROVE, 'approve_except = ["/usr/bin/bash *", "/usr/bin/id -un"]')
    files.sudoers("Defaults intercept")
    shell, _ = pending(rbacd, alice, "sudo bash -c 'cd /; id -un; LD_PRELOAD=/tmp/x id -un'")
    assert "root\n" in shell.text and commands(rbacd, "pending")[0]["options"] == "LD_PRELOAD=/tmp/x"


def test_it_binds_a_rule_that_needs_no_role_and_a_senior(rbacd, files, ssh):
    set_sudo_up(files, "alice ALL=(ALL) NOPASSWD: ALL")
    rbacd.start(supervised(APPROVE) + '[roles.lead]\nmembers = ["alice"]\ninherits = ["operator"]\nauthenticate = false\n')
    alice = ssh("alice")
    alice.run("sudo -n true").ok()
    assert alice.run("rbac-activate lead --no-wait").code == 3
    join(ssh("bob"))
    assert "does not wait" in alice.run("sudo -n true").err


def test_a_gate_that_cannot_supervise_denies(rbacd, files, ssh):
    files.sudoers("%:operator ALL=(ALL) NOPASSWD: ALL")
    files.write("/etc/doas.conf", "permit nopass alice\n", 0o400)
    files.prepend("/etc/pam.d/doas", "account requisite pam_rbac.so require=operator")
    rbacd.start(supervised("record = true"))
    alice = ssh("alice")
    ask(alice)
    join(ssh("bob"))
    for command, words in (("sudo -n true", "rbacctl setup sudo"), ("doas true", "only sudo can")):
        denied = alice.run(command)
        assert denied.code == 1 and words in denied.text
