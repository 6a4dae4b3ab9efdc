"""The man pages, --help, --version and colour."""

import os
import re
import subprocess

import pexpect
import pytest
from programs import CHECKOUT, PROGRAMS, commands, loader_keys, output_of

PAGES = sorted((CHECKOUT / "man").glob("*.[1-8]"))


def source_of(name):
    (page,) = (page for page in PAGES if page.stem == name)
    return re.sub(r"\\f.", "", page.read_text().replace(r"\-", "-"))


def has_word(text, word):
    return re.search(rf"(?<![\w-]){re.escape(word)}(?![\w-])", text)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_is_clean(page):
    shown = subprocess.run(
        ["man", "--warnings=w", "-E", "UTF-8", "-l", page], capture_output=True, text=True,
        env={"PATH": os.environ["PATH"], "LC_ALL": "C.UTF-8", "MANWIDTH": "80"}, check=True,
    )
    assert shown.stderr == ""
    assert max(map(len, shown.stdout.splitlines())) <= 80
    whatis = subprocess.run(["lexgrog", page], capture_output=True, text=True, check=True)
    assert f'"{page.stem} - ' in whatis.stdout
    for name, section in re.findall(r"^\.BR (\S*rbac\S*) \((\d)\)", source_of(page.stem), re.M):
        assert page.with_name(f"{name}.{section}") in PAGES


@pytest.mark.parametrize("program", PROGRAMS)
def test_a_page_names_every_subcommand_and_option(program):
    general, *parts = re.split(r"^\.SS ", source_of(program), flags=re.M)
    for words, options in commands(program).items():
        own = "".join(part for part in parts if part.split()[0] in words[1:2])
        missing = [word for word in words[1:] if not has_word(own, word)]
        missing += [option for option in options if not has_word(general + own, option)]
        assert not missing, words


def test_the_policys_page_names_every_key(rbacctl, tmp_path):
    headings = "\n".join(re.findall(r"^\.B.*", source_of("rbacd-policy"), re.M))
    keys = set().union(*loader_keys(rbacctl, tmp_path).values())
    assert [key for key in keys if not has_word(headings, key)] == []


@pytest.mark.parametrize("program", PROGRAMS)
def test_version(program):
    version = re.search(r"project\(rbacd VERSION (\S+)", (CHECKOUT / "CMakeLists.txt").read_text())
    assert output_of(program, "--version") == f"{program} {version[1]}\n"


@pytest.mark.parametrize("words, hint", [
    ("stauts", "did you mean 'status'? See 'rbacctl --help'"),
    ("check --polcy", "did you mean '--policy'? See 'rbacctl check --help'"),
    ("why", "ROLE is required; see 'rbacctl why --help'"),
    ("show roles --names --json", "--names goes only with --policy"),
])
def test_bad_usage_suggests_what_to_type(rbacctl, words, hint):
    result = rbacctl(*words.split())
    assert result.returncode == 2 and hint in result.stderr


@pytest.mark.parametrize("policy", ["config/policy.toml", "no-such-file"])
@pytest.mark.parametrize("environment, after, coloured", [
    ({"TERM": "xterm"}, "", True),
    ({"TERM": "xterm", "NO_COLOR": ""}, "", True),
    ({"TERM": "xterm", "NO_COLOR": "1"}, "", False),
    ({"TERM": "dumb"}, "", False),
    ({}, "", False),
    ({"TERM": "xterm"}, "2>&1 | cat", False),
])
def test_colour_is_only_for_a_terminal(policy, environment, after, coloured):
    line = f"{PROGRAMS['rbacctl']} check --policy {CHECKOUT / policy} {after}"
    screen = pexpect.spawn("/bin/sh", ["-c", line], env=environment, timeout=120).read()
    assert screen.strip() and (b"\x1b[" in screen) == coloured
