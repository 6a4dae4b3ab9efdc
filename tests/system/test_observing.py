"""The attending screen, as a terminal of 80 by 24 shows it."""

import re

import pytest
from consent_support import ask, states
from harness.wait import wait_until
from supervision_support import (
    await_command, await_counting, await_end, await_frozen, commands, set_sudo_up, start_counter, supervised,
)

OBSERVE, APPROVE = "observe = true", "approve = true"
SIZE = (24, 80)


@pytest.fixture
def watch(rbacd, files, ssh):
    def start(*terms):
        set_sudo_up(files)
        rbacd.start(supervised(*terms))
        alice, bob = ssh("alice", size=SIZE), ssh("bob", answers=True, size=SIZE)
        ask(alice)
        bob.start("rbac-activate witness --with alice --attend").expect(r"attending \|")
        alice.wait_for_notice("operator is active")  # or it could land in her command's output
        return alice, bob

    return start


def press_until(login, key, done):
    """A key counts only once the question has been on the screen for a moment."""
    wait_until(lambda: done() or login.type(key))


@pytest.mark.parametrize("start, end", [("", ""), ("setsid --wait", ""), ("setsid --wait", "</dev/null &> >(cat)")],
                         ids=["terminal", "not its controlling terminal", "no terminal"])
def test_he_sees_the_command_and_its_output_as_it_happens(watch, files, start, end):
    alice, bob = watch(OBSERVE)
    go = files.preserve("/run/go")
    script = f"echo one; sleep .1; printf two >&2; until [ -e {go} ]; do sleep .05; done; exit 4"
    sudo = alice.start(f"{start} sudo sh -c '{script}' {end}").expect(r"bob can watch its output\s+one\s+two")
    bob.await_display(r"alice's command \d+ runs:\n  as root, in /home/alice\n  \$ /usr/bin/sh -c")
    bob.await_display(r"^\| one\n\| two$")
    go.touch()
    assert sudo.wait() == 4
    assert bob.await_display(r"^\| one\n\| two\nalice's command \d+ exited with 4\nattending").count("| one") == 1


def test_he_sees_every_line_once_and_nothing_that_she_types(watch):
    alice, bob = watch(OBSERVE)
    alice.start("sudo bash -c 'read -s -p Secret: x; echo; seq 1000 1300'").answer("Secret:", "hunter2").wait()
    bob.await_display("exited with 0")
    assert "hunter2" not in bob.screen
    assert {int(number) for number in re.findall(r"\| (\d{4})", bob.screen)} == set(range(1000, 1301))


HOSTILE = (
    "\033]0;title\a\033]52;c;eA==\a\033[?1000h\033[?2004h\033[5n\033[6n\033P$q\033\\\033ck"
    "\033[" + "1;" * 100 + "m\033[999b\u009b2J\u202e\033[99A\r\033[7mApprove alice's command 9?\033[0m\n"
    "\033]unended\n\033[8m\033[30;40mstill shown\n"
)


@pytest.mark.parametrize("pipe", ["", "| cat >/dev/null"], ids=["to her terminal", "to a pipe"])
def test_her_output_is_only_text_behind_a_margin(watch, files, pipe):
    alice, bob = watch(OBSERVE)
    since = len(bob.screen)
    alice.start(f"sudo cat {files.write('/tmp/hostile', HOSTILE.encode())} {pipe}").wait()
    rows = bob.await_display(r"still shown[\s\S]*exited with 0")
    assert all(row.startswith("| ") for row in rows if "Approve" in row)
    sent = bob.screen[since:]
    assert not re.search("[\033\u009b\u202e\a]", re.sub(r"\033\[(\?7[hl]|J|\d+A|0(;[147])*m|7m)", "", sent))


def test_a_pager_and_an_editor_are_readable(watch, files):
    alice, bob = watch(OBSERVE)
    text = files.write("/tmp/text", "".join(f"line {number}\n" for number in range(1, 100)))
    pager = alice.start(f"TERM=xterm sudo less {text}")
    bob.await_display(r"^\| line 22\n\| line 23\n\| /tmp/text")
    alice.type(" ")
    assert "| line 22" not in bob.await_display(r"^\| line 45\n\| line 46$")
    alice.type("q")
    pager.wait()
    alice.start(f"TERM=xterm sudo nano {text}").expect("GNU nano")
    alice.type("new ")
    bob.await_display(r"GNU nano.*\n\| new line 1\n\| line 2$")


def test_one_key_answers(rbacd, watch):
    alice, bob = watch(OBSERVE, APPROVE)
    sudo = alice.start("sudo -u erin id -un")
    bob.await_display(r"^Approve alice's command \d+\?\n  as erin, in /home/alice.*\n  \$ /usr/bin/id -un\n.*y approves")
    press_until(bob, "y", lambda: rbacd.log(event="approval"))
    assert sudo.wait() == 0
    bob.await_display(r"approved by bob:\n.*\n.*\n\| erin\n.*exited with 0")
    for keys, words in (("n", "bob said no\n"), ("rquitx\x7f, please\r", "bob said no: quit, please\n")):
        sudo = alice.start("sudo id").expect("waits for bob")
        bob.await_display(rf"^Approve alice's command {await_command(rbacd, 'pending')['id']}")
        bob.type(keys)
        assert sudo.wait() == 1 and words in sudo.text


def test_a_key_pressed_too_soon_approves_nothing(rbacd, watch):
    alice, bob = watch(APPROVE)
    sudo = alice.start("sudo id").expect("waits for bob")
    bob.await_display("^Approve")
    with bob.stalled():
        sudo.interrupt()
        alice.start("sudo whoami").expect("waits for bob")
        bob.type("y")
    bob.await_display(r"^Approve.*\n.*\n  \$ /usr/bin/whoami")
    assert commands(rbacd, "pending") and not rbacd.log(event="approval")


def test_a_long_command_is_approved_only_from_its_last_page(rbacd, watch):
    alice, bob = watch(APPROVE)
    sudo = alice.start("sudo true " + "x" * 2500 + " the-end")
    bob.await_display(r"lines 1 to 22 of 35[\s\S]*space shows more")
    for _ in range(40):
        bob.type("y")
        bob.display()
    bob.type(" ")
    bob.await_display(r"lines 23 to 35 of 35[\s\S]*the-end\n.*y approves")
    assert not rbacd.log(event="approval")
    press_until(bob, "y", lambda: rbacd.log(event="approval"))
    assert sudo.wait() == 0


def test_a_flood_hides_no_question(rbacd, watch):
    alice, bob = watch(OBSERVE, APPROVE, 'approve_except = ["/usr/bin/sh *"]')
    alice.run("sudo sh -c 'while :; do seq 20; sleep .05; done' >/dev/null 2>&1 </dev/null &").ok()
    sudo = alice.start("sudo id")
    bob.await_display(r"^\| \d+\nApprove alice's command \d+\?\n.*\n  \$ /usr/bin/id\n.*y approves")
    press_until(bob, "y", lambda: rbacd.log(event="approval"))
    assert sudo.wait() == 0


def test_a_stalled_witness_never_blocks_her_and_is_told_what_he_missed(rbacd, watch):
    alice, bob = watch(OBSERVE)
    with bob.stalled():
        alice.start("sudo sh -c 'head -c 5000000 /dev/zero | tr \"\\0\" x; echo; echo last' >/dev/null").wait()
    bob.wait_for_notice(r"you missed \d+ bytes")
    bob.wait_for_notice("exited with 0")
    assert "| last" in bob.screen and states(rbacd) == {"alice": "active", "bob": "active"}


def test_one_key_pauses_resumes_and_ends(watch, files):
    alice, bob = watch(OBSERVE)
    pid, _ = start_counter(files, alice)
    bob.await_display("p pauses, e ends")
    bob.type("p")
    await_frozen(pid)
    bob.await_display("p resumes")
    bob.type("p")
    await_counting()
    bob.type("e")
    await_end(pid)
    bob.await_display("was ended, because bob said so")


def test_he_goes_on_watching_across_a_restart(rbacd, watch):
    alice, bob = watch(OBSERVE)
    cat = alice.start("sudo sed s/^/got-/").expect("can watch")
    for word, action in (("before", rbacd.kill), ("during", rbacd.start), ("after", lambda: None)):
        alice.type(word + "\n")
        cat.expect(f"got-{word}")
        action()
    assert bob.await_display(r"got-before\n.*\n\| got-during\n.*\n\| got-after").count("| got-before") == 1
