"""The Varlink interface, through Debian's Go library. The client checks each reply's types."""

import json
import shlex
from pathlib import Path

import pytest
from harness.policies import FOUR_EYES
from harness.processes import run

BUILT = Path("/build/tests/system/varlink_client/varlink-client")


@pytest.fixture(autouse=True)
def client(files, rbacd):
    assert BUILT.exists(), f"{BUILT} is missing: run scripts/test build"
    files.write("/usr/local/bin/varlink-client", BUILT.read_bytes(), 0o755)
    rbacd.start(FOUR_EYES)


def ask(runner, *calls):
    """What the daemon says of itself, and then its reply to each (method, parameters)."""
    words = [word for method, parameters in calls for word in (f"io.rbacd.{method}", json.dumps(parameters))]
    return [json.loads(line) for line in runner(shlex.join(["varlink-client", *words])).ok().out.splitlines()]


def test_the_description_parses_and_names_only_real_methods():
    [info] = ask(run)
    assert info["product"] == "rbacd"
    assert info["version"] in run("rbacd --version").ok().out
    names = [name.removeprefix("io.rbacd.") for name in info["methods"] if name.startswith("io.rbacd.")]
    assert {"Activate", "Status", "Watch"} <= set(names)
    for name in [*names, "Nothing"]:
        error = ask(run, (name, {"no_such_parameter": 1}))[1]["error"]
        assert ("MethodNotFound" in error) == (name == "Nothing"), (name, error)


def test_two_people_form_a_team_and_root_ends_it(ssh):
    alice, bob = ssh("alice"), ssh("bob")
    _, prompt, waiting, gate = ask(
        alice.run,
        ("Activate", {"roles": ["operator"], "duration": 600, "reason": "a test"}),
        ("Answer", {"text": "alice-secret"}),
        ("Gate", {"service": "go", "roles": ["operator"]}),
    )
    assert prompt["prompt"]["style"] == "secret"
    assert waiting["progress"]["waiting"] == ["operator"]
    assert gate["allowed"] is False

    _, listing, refusal, _, active, awaited = ask(
        bob.run,
        ("List", {}),
        ("Activate", {"roles": ["operator"]}),
        ("Activate", {"roles": ["witness"]}),
        ("Answer", {"text": "bob-secret"}),
        ("Await", {"roles": ["witness"]}),
    )
    assert [call["user"] for call in listing["partner_wanted"]] == ["alice"]
    assert refusal == {"error": "io.rbacd.Refused"}
    assert active["progress"]["active"] == awaited["progress"]["active"] == ["witness"]

    _, access, why, reload = ask(
        alice.run, ("Access", {"permission": "write:ledger"}), ("Why", {"role": "operator"}), ("Reload", {})
    )
    assert (access["allowed"], why["state"]) == (True, "active")
    assert reload == {"error": "org.varlink.service.PermissionDenied"}

    _, status, revoked, watch = ask(run, ("Status", {}), ("Revoke", {"user": "bob"}), ("Watch", {}))
    assert status["sessions"][0]["requests"][0]["partners"][0]["user"] == "bob"
    assert [entry["role"] for entry in revoked["revoked"]] == ["witness"]
    assert watch["continues"] is True
    assert ask(alice.run, ("Drop", {}))[1] == {"dropped": ["operator"], "message": ""}
