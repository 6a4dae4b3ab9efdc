"""The expect lines of rbacctl simulate, and the recipes that are tested with them."""

import json
from pathlib import Path

import pytest
from policy_text import constraint, role

EXAMPLES = Path(__file__).resolve().parents[2] / "config" / "examples"
RECIPES = sorted(path.stem for path in EXAMPLES.glob("*.toml"))
START = "open a alice\nactivate a reader\nactivate a operator\n"


@pytest.fixture
def run(rbacctl):
    def run(script, *flags, policy=EXAMPLES / "two-person.toml"):
        return rbacctl("simulate", "-", "--policy", policy, *flags, input=script)

    return run


@pytest.mark.parametrize("name", RECIPES)
def test_a_recipe_meets_its_expectations(rbacctl, name):
    done = rbacctl("simulate", EXAMPLES / f"{name}.sim", "--policy", EXAMPLES / f"{name}.toml")
    assert (done.returncode, done.stderr) == (0, "")
    assert "Expectations met" in done.stdout


@pytest.mark.parametrize("name", RECIPES)
def test_a_recipe_passes_check(rbacctl, name):
    done = rbacctl("check", "--policy", EXAMPLES / f"{name}.toml", "--json")
    assert done.returncode == 0
    assert [text for text in json.loads(done.stdout)["warnings"] if "unknown" not in text] == []


@pytest.mark.parametrize("name", RECIPES)
def test_a_recipe_as_windows_saves_it(rbacctl, tmp_path, name):
    def simulate(folder):
        return rbacctl("simulate", folder / f"{name}.sim", "--policy", folder / f"{name}.toml")

    for path in EXAMPLES.glob(f"{name}.*"):
        saved = b"\xef\xbb\xbf" + path.read_bytes().rstrip().replace(b"\n", b"\r\n")
        (tmp_path / path.name).write_bytes(saved)
    assert simulate(tmp_path).stdout == simulate(EXAMPLES).stdout != ""


@pytest.mark.parametrize(
    ("line", "failure"),
    [
        ("ok", "ok, but the result is waiting"),
        ("a active", "a to have no role active, but it has reader"),
        ("a waiting reader operator", "a to have operator and reader waiting, but it has operator"),
        ("a allowed write:ledger", "a to be allowed write:ledger, but it is denied"),
        ("a denied read:ledger", "a to be denied read:ledger, but it is allowed"),
        (
            "a denied write:leger",
            "a to be denied write:leger, but the policy has no such permission; "
            "did you mean 'write:ledger'?",
        ),
    ],
)
def test_a_failure_names_line_expected_and_actual(run, line, failure):
    done = run(f"{START}expect {line}\nexpect waiting\nclose a\n", "--json")
    assert (done.returncode, done.stderr) == (1, f"rbacctl: <stdin>:4: expected {failure}\n")
    results = [json.loads(event)["result"] for event in done.stdout.splitlines()]
    assert results == ["ok", "ok", "waiting", "ok"]


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("expect ok", ":1: an event must come before"),
        (START + "expect", ":4: expected 'expect ok|"),
        (START + "expect a allowed", ":4: expected 'expect ok|"),
        (START + "expect refusd", "did you mean 'refused'?"),
        (START + "expect a activ reader", "did you mean 'active'?"),
        (START + "expcet ok", "did you mean 'expect'?"),
        (START + "close a\nexpect a active", ":5: session 'a' is not open"),
    ],
)
def test_a_malformed_expectation_runs_nothing(run, script, cause):
    done = run(script)
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr


def test_a_misspelt_role_is_not_the_refusal_expected(run):
    done = run("open b bob\nactivate b operater\nexpect refused\n")
    assert done.returncode == 1 and "has no role 'operater'" in done.stderr


def test_bare_carriage_returns_do_not_hide_a_script_in_its_first_comment(run):
    done = run("# a test\ropen a alice\rexpect refused\r")
    assert done.returncode == 2 and ":1: a carriage return with no line feed" in done.stderr


def test_a_broken_static_constraint_bars_its_roles(run, tmp_path):
    (tmp_path / "policy.toml").write_text(
        role("a", "alice", "bob", at_login=True)
        + role("b", "alice")
        + role("other", "alice")
        + constraint("apart", "ssd", "ab")
    )
    done = run(
        "open s alice\nexpect s active\nactivate s b\nexpect refused\nactivate s other\nexpect ok\n"
        "open t bob\nexpect t active a\n",
        policy=tmp_path / "policy.toml",
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert "apart" in done.stdout
