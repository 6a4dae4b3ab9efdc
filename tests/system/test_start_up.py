"""What is installed, and which policies the daemon starts with."""

import os
from pathlib import Path

import pytest

from harness.daemon import POLICY, SOCKET
from harness.policies import PLAIN
from harness.processes import run

DROP_IN = POLICY.parent / "policy.d/extra.toml"


def test_all_parts_are_installed_and_none_is_privileged():
    paths = run("find /usr /etc -xdev -name '*rbac*' -type f").ok().out.split()
    parts = {"rbacd", "rbacctl", "rbac-activate", "pam_rbac.so", "rbac_group.so"}
    assert parts <= {Path(path).name for path in paths}
    for path in paths:
        assert os.stat(path).st_mode & 0o6022 == 0, path
        assert "security.capability" not in os.listxattr(path), path


def test_the_installed_policy_loads_and_grants_nothing(rbacd, ssh):
    rbacd.start()
    listing = ssh("alice").listing()
    assert listing["available"] == listing["active"] == []


def test_drop_ins_are_read_beside_any_policy(rbacd, ssh):
    other = POLICY.parent / "other.toml"
    rbacd.write_policy(PLAIN, other)
    rbacd.write_policy('[roles.wanted]\nmembers = ["carol"]\n', POLICY.parent / "other.d/a.toml")
    rbacd.write_policy('[roles.unwanted]\nmembers = ["carol"]\n', DROP_IN)
    rbacd.start(None, "--policy", str(other))
    assert ssh("carol").listing()["available"] == ["wanted"]


@pytest.mark.parametrize("change", ["chmod o+w {0}", "chown alice {0}", "chmod g+w {0}; chgrp dbas {0}"])
@pytest.mark.parametrize("path", [POLICY, POLICY.parent, DROP_IN, DROP_IN.parent], ids=str)
def test_a_policy_that_others_can_write_is_refused(rbacd, path, change):
    rbacd.write_policy(PLAIN)
    rbacd.write_policy("[roles.extra]\n", DROP_IN)
    run(change.format(path)).ok()
    result = run("/usr/sbin/rbacd")
    assert result.code == 2 and str(path) in result.err
    assert not SOCKET.exists()


def test_a_link_to_a_users_file_is_refused(rbacd):
    run("echo '[roles.extra]' >~/mine.toml", "alice").ok()
    POLICY.unlink()
    POLICY.symlink_to("/home/alice/mine.toml")
    assert run("/usr/sbin/rbacd").code == 2


def test_a_malformed_policy_is_refused_with_file_line_and_cause(rbacd):
    rbacd.write_policy('[roles.operator]\nmembres = ["alice"]\n')
    result = run("/usr/sbin/rbacd")
    assert result.code == 2
    assert f"{POLICY}:2" in result.err and "membres" in result.err


def test_a_second_daemon_leaves_the_first_alone(rbacd, ssh):
    rbacd.start(PLAIN)
    ssh("alice")
    assert run("/usr/sbin/rbacd").code != 0
    assert len(rbacd.sessions()) == 1


def test_it_starts_again_after_a_crash(rbacd, ssh):
    rbacd.start(PLAIN)
    rbacd.kill()
    rbacd.start()
    ssh("alice").run("rbac-activate reader").ok()


def test_the_log_is_json_lines(rbacd, ssh):
    rbacd.start(PLAIN)
    ssh("alice").activate("operator").ok()
    assert any("operator" in str(entry) for entry in rbacd.log(user="alice"))
