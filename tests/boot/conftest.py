"""The tests of a boot are one story: each starts where the one before it ended."""

from pathlib import Path

import pytest
from harness.accounts import create_accounts
from harness.files import Files
from harness.login import prepare_shells
from harness.processes import run
from machine import slowly


@pytest.fixture(scope="session", autouse=True)
def booted():
    assert slowly("systemctl is-system-running --wait || systemctl --failed").out == "running\n"
    if Path("/home/alice").exists():
        Path("/run/harness").mkdir()
        return
    create_accounts()
    prepare_shells()
    run("""
        set -e
        usermod --append --groups sudo erin
        echo "localhost $(cat /etc/ssh/ssh_host_ed25519_key.pub)" >/etc/ssh/ssh_known_hosts
        printf 'AddressFamily inet\\nKexAlgorithms ecdh-sha2-nistp256\\n' >/etc/ssh/ssh_config.d/quick.conf
    """).ok()


@pytest.fixture
def files():
    edits = Files()
    yield edits
    edits.restore()


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport():
    report = (yield).get_result()
    if report.failed:
        report.sections.append(("journal", run("journalctl --boot --lines=25 --output=short-monotonic").text))
