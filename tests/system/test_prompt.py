"""rbac-activate --list --names, and the installed prompt that uses it."""

from harness.policies import FOUR_EYES, PLAIN
from harness.wait import wait_until


def names(login, state):
    """On a loaded machine the command may give up, as it is meant to."""
    result = wait_until(
        lambda: (tried := login.run(f"rbac-activate --list --names {state}")).code != 4 and tried,
        "rbacd to answer in time",
    )
    return result.ok().out


def test_names(rbacd, ssh):
    rbacd.start(FOUR_EYES + '[roles."db admin"]\nmembers = ["alice"]\nat_login = true\n')
    alice = ssh("alice")
    assert alice.activate("operator --no-wait").code == 3
    assert names(alice, "active") == "db admin\n"
    assert names(alice, "waiting") == "operator\n"
    assert names(alice, "available") == "db admin\noperator\nwitness\n"
    for usage in ("--names active", "--list --names all", "--list --json --names active"):
        assert alice.run(f"rbac-activate {usage}").code == 2


def test_the_prompt_follows_the_roles_and_outlasts_the_daemon(rbacd, ssh):
    rbacd.start(PLAIN)
    alice = ssh("alice")

    def before_prompt():
        command = alice.start("_rbacd_quiet_until=0")
        command.wait()
        return command.text.split("\n")[-1]

    alice.run(". /usr/share/rbacd/prompt.sh").ok()
    alice.activate("operator reader").ok()
    wait_until(lambda: before_prompt() == "(operator,reader) ", "the roles in the prompt")
    for outage in (rbacd.pause, rbacd.kill):
        outage()
        assert before_prompt() == ""
    assert "out of reach" not in alice.screen
    assert alice.run("dash -uc '. /usr/share/rbacd/prompt.sh'").ok().text == ""
