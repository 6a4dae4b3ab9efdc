"""An activation passes the PAM service rbac-activate."""

import pytest

from harness.policies import PLAIN
from harness.processes import run
from harness.wait import wait_until

SERVICE = "/etc/pam.d/rbac-activate"


@pytest.fixture
def alice(rbacd, ssh):
    rbacd.start(PLAIN)
    return ssh("alice")


@pytest.fixture
def no_failure_delay(files):
    files.replace("/etc/pam.d/common-auth", "pam_unix.so", "pam_unix.so nodelay")


@pytest.fixture
def second_factor(files, no_failure_delay):
    module = files.install_test_module("pam_second_factor.so")
    files.append(SERVICE, f"auth required {module} 271828")


def test_the_password_is_neither_shown_nor_logged(rbacd, alice):
    assert alice.start("rbac-activate operator").give_password().wait() == 0
    assert alice.active() == ["operator"]
    assert "alice-secret" not in alice.screen + rbacd.log_text()


@pytest.mark.parametrize("password", ["wrong", "bob-secret", ""])
def test_a_wrong_password_is_refused(alice, no_failure_delay, password):
    assert alice.start("rbac-activate operator").answer("Password: ", password).wait() == 1
    assert alice.active() == alice.waiting() == []
    alice.activate("operator").ok()


def test_a_password_need_not_be_utf8(alice):
    run(r"printf 'alice:caf\xe9\n' | chpasswd --crypt-method SHA256").ok()
    alice.run(r"printf 'caf\xe9\n' | rbac-activate -S operator").ok()


def test_one_role_that_asks_is_enough_to_ask(alice):
    assert alice.run("rbac-activate -n reader operator").code == 1
    assert alice.active() == []


@pytest.mark.parametrize("role", ["operator", "reader"])
@pytest.mark.parametrize("expiry", ["--expiredate 1", "--lastday 0"], ids=["account", "password"])
def test_an_expired_account_is_refused(rbacd, alice, role, expiry):
    run(f"chage {expiry} alice").ok()
    assert alice.activate(role).code == 1
    [session] = rbacd.sessions("alice")
    assert session["active"] == session["waiting"] == []


def test_a_locked_password_is_refused(alice, no_failure_delay):
    run("passwd --lock alice").ok()
    assert alice.activate("operator").code == 1


def test_the_account_lines_run_even_without_a_password(alice, files):
    files.append(SERVICE, "account required pam_deny.so")
    assert alice.run("rbac-activate reader").code == 1
    assert alice.active() == []


def test_a_stack_without_pam_rbac_activates_nothing(alice, files):
    files.remove_lines(SERVICE, "pam_rbac.so")
    for role in ("operator", "reader"):
        refusal = alice.activate(role)
        assert refusal.code == 1 and "pam_rbac.so" in refusal.err
    assert alice.active() == []


def test_a_missing_service_file_activates_nothing(alice, files):
    files.preserve(SERVICE).unlink()
    assert alice.activate("operator").code == 1


@pytest.mark.parametrize(("code", "exit_code", "active"), [("271828", 0, ["operator"]), ("0", 1, [])])
def test_a_second_factor_is_relayed(alice, second_factor, code, exit_code, active):
    request = alice.start("rbac-activate operator").give_password().expect("Look at your token")
    assert request.answer("Token code: ", code).wait() == exit_code
    assert f"Token code: {code}" in request.text
    assert alice.active() == active


def test_a_second_factor_from_standard_input(alice, second_factor):
    assert alice.activate("operator").code == 1
    alice.run(r"printf 'alice-secret\n271828\n' | rbac-activate -S operator").ok()


def test_the_stack_runs_as_root_and_takes_nothing_from_the_caller(alice, files, tmp_path):
    report = tmp_path / "report"
    script = files.write("/usr/local/bin/report", f"""\
        #!/bin/sh
        {{ id -ru; id -u; echo "$PAM_USER"; env; cat /proc/$PPID/environ; }} >{report}
    """, 0o755)
    files.append(SERVICE, f"account required pam_exec.so {script}")
    alice.run("USER=bob LOGNAME=bob PLANTED=1 rbac-activate reader").ok()
    assert report.read_text().startswith("0\n0\nalice\n")
    assert "PLANTED" not in report.read_text()


def test_a_logout_during_the_prompt_activates_nothing(rbacd, alice, ssh):
    alice.start("rbac-activate operator").expect("Password: ")
    alice.hang_up()
    wait_until(lambda: not rbacd.sessions(), "the session to end")
    assert ssh("alice").active() == []
