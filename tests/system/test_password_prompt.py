"""-k, -p, and the password prompt under job control."""

import os
import signal
import socket
import termios

import pytest
from harness.policies import PLAIN
from harness.processes import children_of, is_alive, state_of
from harness.wait import wait_until

PIPED = r"printf 'alice-secret\ndata\n' | rbac-activate -S {} operator -- cat"


@pytest.fixture
def alice(rbacd, ssh):
    rbacd.start(PLAIN)
    return ssh("alice")


@pytest.fixture
def dash(alice):
    """A shell with job control that, unlike bash, never restores the terminal itself."""
    alice.start("PS1='dash> ' dash -i").expect("dash> ")
    return alice


def job_of(login):
    return wait_until(lambda: children_of(children_of(login.shell_pid)[0]), "the job to start")[0]


def echoes(login):
    terminal = os.open(f"/proc/{login.shell_pid}/fd/0", os.O_RDONLY | os.O_NOCTTY)
    try:
        return bool(termios.tcgetattr(terminal)[3] & termios.ECHO)
    finally:
        os.close(terminal)


def type_and_see(login, keys, pattern):
    login.type(keys)
    login.read_until(pattern)


def continue_and_answer(login):
    type_and_see(login, "fg\n", "Password: ")
    assert not echoes(login)
    type_and_see(login, "alice-secret\n", r"(?s)operator is active.*dash> ")
    assert echoes(login) and "secret" not in login.screen


def test_k_keeps_a_piped_password_from_the_command(alice):
    alice.activate("operator").ok()
    for _ in range(2):
        assert alice.run(PIPED.format("-k")).ok().out == "data\n"
    assert alice.run("rbac-activate -k -n operator").code == 1
    alice.run("rbac-activate -n operator").ok()


def test_k_caches_no_password(alice):
    alice.activate("-k operator").ok()
    assert alice.run("rbac-activate -n operator").code == 1


def test_p_sets_the_prompt(alice):
    host = socket.gethostname()
    result = alice.activate("-k -p '%u %U %p on %h %H 100%% %x %' operator").ok()
    assert result.err == f"alice alice alice on {host.split('.')[0]} {host} 100% %x %\n"
    assert alice.activate("-kp '' operator").ok().err == ""
    assert alice.start("rbac-activate --prompt 'Word? ' operator").answer(r"Word\? ", "alice-secret").wait() == 0


def test_ctrl_z_suspends_and_the_prompt_comes_again(dash):
    type_and_see(dash, "rbac-activate operator\n", "Password: ")
    type_and_see(dash, "half a secret\x1a", r"(?s)Stopped.*dash> ")
    assert echoes(dash)
    type_and_see(dash, "bg\n", "dash> ")
    wait_until(lambda: state_of(job_of(dash)) == "T", "the job to stop again")
    assert echoes(dash)
    continue_and_answer(dash)


@pytest.mark.parametrize("number", [signal.SIGTSTP, signal.SIGTTIN, signal.SIGTTOU, signal.SIGSTOP])
def test_the_prompt_comes_again_after_any_stop(dash, number):
    type_and_see(dash, "rbac-activate operator\n", "Password: ")
    os.kill(job_of(dash), number)
    dash.read_until(r"(?s)Stopped.*dash> ")
    assert echoes(dash) or number == signal.SIGSTOP
    continue_and_answer(dash)


def test_a_background_job_stops_before_it_prompts(dash):
    type_and_see(dash, "rbac-activate operator &\n", "dash> ")
    wait_until(lambda: state_of(job_of(dash)) == "T", "the job to stop")
    assert echoes(dash) and "Password" not in dash.screen
    continue_and_answer(dash)


def test_a_stopped_job_can_be_killed(dash):
    type_and_see(dash, "rbac-activate operator &\n", "dash> ")
    job = job_of(dash)
    wait_until(lambda: state_of(job) == "T", "the job to stop")
    os.kill(job, signal.SIGTERM)
    os.kill(job, signal.SIGCONT)
    wait_until(lambda: not is_alive(job), "the job to end")


def test_a_job_that_cannot_be_stopped_gives_up(dash):
    type_and_see(dash, "(trap '' TTOU; exec rbac-activate operator) &\n", "from the background")
    assert echoes(dash)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGALRM, signal.SIGHUP])
def test_a_fatal_signal_restores_the_terminal(dash, number):
    type_and_see(dash, "rbac-activate operator\n", "Password: ")
    os.kill(job_of(dash), number)
    dash.read_until("dash> ")
    assert echoes(dash)
