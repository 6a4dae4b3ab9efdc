"""What cmake/hardening.cmake and cmake/sanitizers.cmake promise, read from the built files."""

import os
import platform
import re
import subprocess
from pathlib import Path

import pytest

BUILD = Path(os.environ.get("RBACD_BUILD") or Path(__file__).resolve().parents[2] / "build")
SANITIZED = os.environ.get("RBACD_SANITIZED") == "1"
PROGRAMS = ["sbin/rbacd", "libexec/rbacd/rbacd-auth", "bin/rbacctl", "bin/rbac-activate"]
MODULES = ["lib/pam_rbac.so", "lib/rbac_group.so"]


def elf(name, part):
    command = ["readelf", "--wide", part, BUILD / name]
    return subprocess.check_output(command, text=True, env={**os.environ, "LC_ALL": "C"})


@pytest.mark.parametrize("name", PROGRAMS + MODULES)
def test_memory_is_laid_out_against_exploits(name):
    segments, dynamic = elf(name, "--segments"), elf(name, "--dynamic")
    assert "Elf file type is DYN" in segments and "TEXTREL" not in dynamic
    assert "GNU_RELRO" in segments and "BIND_NOW" in dynamic
    assert re.search(r"GNU_STACK .* RW  ", segments) and " RWE " not in segments


@pytest.mark.parametrize("name", PROGRAMS + MODULES)
def test_the_stack_and_containers_are_checked(name):
    symbols = elf(name, "--syms")
    assert "__stack_chk_fail" in symbols
    assert "__glibcxx_assert_fail" in symbols


def test_the_compiler_was_told_to_harden_every_file():
    """These leave no sure mark in a linked file."""
    flags = ["-fstack-protector-strong", "-fstack-clash-protection"]
    flags += ["-fcf-protection"] if platform.machine() == "x86_64" else []
    commands = re.findall(r'"command": .*', (BUILD / "compile_commands.json").read_text())
    assert commands
    for command in commands:
        assert all(flag in command for flag in flags), command
        if re.search(r" -O[1-3s] ", command) and "-fsanitize=" not in command:
            assert re.search(r"-D_FORTIFY_SOURCE=[23]", command), command


@pytest.mark.parametrize("name", PROGRAMS + MODULES)
def test_only_the_programs_of_a_sanitized_build_have_sanitizers(name):
    symbols = elf(name, "--syms")
    expected = SANITIZED and name in PROGRAMS
    assert ("__asan_" in symbols.replace("__asan_default_options", "")) == expected
    assert ("__ubsan_handle_" in symbols) == expected
