"""The system tests' fixtures, on a host that starts with the release installed."""

import pytest

pytest.register_assert_rewrite("harness")

from .versions import RELEASE, install_afresh

pytest_plugins = ["conftest"]  # that of tests/system


@pytest.fixture(autouse=True)
def release(files):
    install_afresh(RELEASE)
