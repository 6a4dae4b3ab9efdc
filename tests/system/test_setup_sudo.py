"""rbacctl setup sudo."""

from pathlib import Path

import pytest
from harness.policies import TWO_OPERATORS
from harness.processes import run
from supervision_support import set_sudo_up, supervised

CONF = Path("/etc/sudo.conf")
PLUGIN = Path("/usr/libexec/sudo/rbac_group.so")


@pytest.fixture(autouse=True)
def sudo_files(files):
    files.preserve(CONF)
    files.preserve("/etc/sudoers.d/00-rbacd-setup")
    files.write("/etc/sudoers.d/erin", "erin ALL=(ALL) NOPASSWD: ALL\n", 0o440)


def snapshot():
    paths = [*Path("/etc").glob("sudo*"), *Path("/etc/sudoers.d").iterdir()]
    return {path: (path.read_bytes(), path.stat().st_mode) for path in paths if path.is_file()}


def sudo_works():
    return run("sudo -n id -u", "erin").out == "0\n"


@pytest.mark.parametrize("content", [
    "shipped", None, b"", b"Set probe_interfaces false", b"# \xff\r\n",
    b"Plugin sudoers_policy sudoers.so\nPlugin sudoers_io sudoers.so\n",
])
def test_it_is_idempotent_and_undo_restores_every_byte(files, content):
    if content is None:
        CONF.unlink()
    elif content != "shipped":
        files.write(CONF, content, 0o640)
    before = snapshot()
    run("umask 077; rbacctl setup sudo & rbacctl setup sudo && wait $!").ok()
    after = snapshot()
    assert CONF.read_bytes().count(b"rbac_approval") == 1 and sudo_works()
    assert run("rbacctl setup sudo --json").json() == {"changed": []} and snapshot() == after
    run("visudo --check && rbacctl setup sudo --undo && rbacctl setup sudo --undo").ok()
    assert snapshot() == before and sudo_works()


def test_undo_keeps_later_edits_and_needs_no_working_sudo(files):
    before = CONF.read_text()
    run("rbacctl setup sudo").ok()
    files.append(CONF, "Set probe_interfaces false")
    files.preserve(PLUGIN).unlink()
    assert not sudo_works() and "sudo runs nothing" in run("rbacctl doctor").out
    run("rbacctl setup sudo --undo").ok()
    assert CONF.read_text() == before + "Set probe_interfaces false\n" and sudo_works()


@pytest.mark.parametrize("damage, words", [
    (f"rm {PLUGIN}", "No such file"), (f"echo >{PLUGIN}", "damaged"), (f"chmod 666 {PLUGIN}", "not only root"),
    (f"chmod 666 {CONF}", "ignores"), (f"echo 'Plugin x missing.so' >>{CONF}", "sudo does not work"),
])
def test_it_changes_nothing_if_sudo_would_break(files, damage, words):
    files.preserve(PLUGIN)
    run(damage).ok()
    before = snapshot()
    refused = run("rbacctl setup sudo")
    assert refused.code == 1 and words in refused.err and snapshot() == before


def test_it_takes_its_change_back_if_sudo_then_fails(files):
    files.write("/usr/local/bin/sudo", f'#!/bin/sh\n! grep -q rbac {CONF} && exec /usr/bin/sudo "$@"\n', 0o755)
    before = snapshot()
    assert "does not load the plugins" in run("rbacctl setup sudo").err and snapshot() == before
    assert run("rbacctl setup sudo", "erin").code == 1


def test_sudoers_own_log_goes_on(files, tmp_path):
    set_sudo_up(files, f"Defaults log_output, iolog_dir={tmp_path}")
    run("sudo -n echo hello", "erin").ok()
    assert "COMMAND=/usr/bin/echo hello" in run(f"sudoreplay -d {tmp_path} -l").ok().out


def test_a_rule_that_needs_no_role_works_with_the_daemon_down_or_hung(rbacd, files):
    set_sudo_up(files)
    assert run("sudo -n id -u", "erin").text == "0\n"
    rbacd.start(supervised("approve = true"))
    rbacd.pause()
    assert run("sudo -n id -u", "erin").text == "0\n"


def test_doctor_names_a_set_up_that_lacks_it(rbacd, files):
    def found():
        report = run("rbacctl doctor --json")
        return [word for word in ("no-last-check", "no-supervision") if word in report.out], report.code

    files.sudoers("%:operator ALL=(ALL) ALL")
    rbacd.start(TWO_OPERATORS)
    assert found() == (["no-last-check"], 0)
    rbacd.write_policy(supervised("record = true"))
    assert found() == (["no-last-check", "no-supervision"], 1)
    run("rbacctl setup sudo").ok()
    assert found() == ([], 0)
