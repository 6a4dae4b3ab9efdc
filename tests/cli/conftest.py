"""Fixtures for tests that run the offline commands."""

import os
import subprocess
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="session")
def rbacctl():
    """rbacctl(*args, input=None) runs the built program, and returns a CompletedProcess of text."""
    build = Path(os.environ.get("RBACD_BUILD") or CHECKOUT / "build").resolve()
    program = build / "bin" / "rbacctl"
    if not program.is_file():
        pytest.fail(f"{program} is not built; build it, or set RBACD_BUILD", pytrace=False)

    def run(*args, input=None):
        return subprocess.run(
            [program, *map(str, args)],
            input=input or "",
            capture_output=True,
            encoding="utf-8",
            timeout=120,
            check=False,
        )

    return run
