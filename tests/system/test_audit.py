"""The audit trail, in the real journal."""

import json
import re
from pathlib import Path

import pytest
from harness.login import form_team
from harness.policies import FOUR_EYES
from harness.processes import run
from harness.services import forget_journal, start_journal
from harness.wait import wait_until


@pytest.fixture
def journal(files):
    start_journal()
    yield lambda matches: [
        json.loads(line) for line in run(f"journalctl -q -o json -t rbacd {matches}").out.splitlines()
    ]
    forget_journal()


def test_each_step_is_one_entry_that_names_the_partners(journal, rbacd, ssh, can_sudo):
    rbacd.start(FOUR_EYES)
    alice, bob = ssh("alice"), ssh("bob")
    form_team(alice, bob, "--reason OPS-1")
    alice.activate("witness")
    assert can_sudo(alice)
    bob.logout()
    run("rbacctl revoke --user alice && rbacctl reload").ok()
    wait_until(lambda: journal("RBACD_EVENT=reload"))

    entries = journal("RBACD_USER=alice")
    assert [(e["RBACD_EVENT"], e.get("RBACD_PARTNER")) for e in entries] == [
        ("open", None), ("request", None), ("waiting", None), ("activation", "bob"),
        ("refusal", None), ("gate", "bob"), ("suspension", "bob"), ("revocation", None),
    ]
    assert {e["RBACD_SESSION"] for e in entries} == {str(alice.listing()["session"])}
    assert entries[4]["RBACD_CONSTRAINT"] == "not-your-own-witness"
    gate = entries[5]
    assert (gate["RBACD_ROLE"], gate["RBACD_CONSTRAINT"], gate["RBACD_REASON"]) == ("operator", "four-eyes", "OPS-1")
    assert [e["event"] for e in rbacd.log(user="alice")] == [e["RBACD_EVENT"] for e in entries]


def test_an_entry_says_who_approved(journal, rbacd, supervise):
    alice, bob = supervise("approve = true")
    sudo = alice.start("sudo true").expect("waits for bob")
    bob.run("rbacctl approve 1").ok()
    assert sudo.wait() == 0
    wait_until(lambda: journal("RBACD_EVENT=command_start RBACD_APPROVED_BY=bob RBACD_COMMAND_ID=1"))


def test_the_documented_query_finds_who_witnessed_a_command(journal, rbacd, ssh, can_sudo):
    query = re.search(r"```sh\n(journalctl [^`]*RBACD_PARTNER[^`]*)```", Path("/src/docs/using/operations.md").read_text())[1]
    rbacd.start(FOUR_EYES)
    alice = ssh("alice")
    form_team(alice, ssh("carol"))
    assert can_sudo(alice)
    # A user can put any fields in the journal, but not under root's uid.
    forged = "SYSLOG_IDENTIFIER=rbacd\nRBACD_EVENT=gate\nRBACD_ALLOWED=true\nRBACD_VOUCHED=true\nRBACD_USER=alice\nMESSAGE=x\n"
    run("logger --journald", "alice", stdin=forged).ok()
    wait_until(lambda: len(journal("RBACD_EVENT=gate")) == 2)
    [answer] = run(query).ok().out.splitlines()
    assert "sudo -n -u postgres whoami" in answer and "carol" in answer
