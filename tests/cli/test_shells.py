"""Completion and the prompt, typed into real bash and zsh. rbac-activate is a stand-in here."""

import json
import shlex

import pexpect
import pytest
from programs import CHECKOUT, PROGRAMS, commands

COMPLETIONS = CHECKOUT / "packaging/completions"
ODD_ROLES = ["x$(touch ran)", "y`touch ran`", "db admin", "it's", "opérateur", "ns:role", "z%n\\u!!*"]

STAND_IN = """#!/bin/sh
[ "$1 $2" = "--list --names" ] || exit 2
echo asked >>"$HOME/calls"
cat "$HOME/$3" || exit 4
"""
SETUP = {
    "bash": f"source /usr/share/bash-completion/bash_completion; source {COMPLETIONS}/rbacd.bash",
    "zsh": "setopt prompt_subst; bindkey -e; fpath=(~ $fpath); autoload compinit; compinit -u -D",
}


class Shell:
    def __init__(self, name, home):
        self.home = home
        (home / "_rbacd").symlink_to(COMPLETIONS / "rbacd.zsh")
        (home / "rbacctl").symlink_to(PROGRAMS["rbacctl"])
        (home / "rbac-activate").write_text(STAND_IN)
        (home / "rbac-activate").chmod(0o755)
        self.terminal = pexpect.spawn(
            name, ["--norc"] if name == "bash" else ["-f"], cwd=home, encoding="utf-8", timeout=120,
            env={"PATH": f"{home}:/usr/bin:/bin", "HOME": str(home), "TERM": "dumb",
                 "LC_ALL": "C.UTF-8"}, dimensions=(50, 500),
        )
        self.terminal.delaybeforesend = None
        self.run("""PS1='$? ready''> '; words() { printf '%s\\n' "$@" >~/words; }""")
        self.run(SETUP[name])

    def run(self, keys):
        """Returns what the terminal shows, up to the end of the next prompt."""
        self.terminal.send(keys + "; echo do''ne\n")
        self.terminal.expect_exact("done\r\n")
        shown = self.terminal.before
        self.terminal.expect_exact("ready> ")
        return shown + self.terminal.before

    def prompt(self, command="true"):
        self.terminal.send(f"echo do''ne; {command}\n")
        self.terminal.expect_exact("done\r\n")
        self.terminal.expect_exact(" ready> ")
        return self.terminal.before.split("\r")[-1]

    def complete(self, line):
        """The line's last word after a Tab, as a command would get it."""
        self.run(f"{line}\t\x01words \x05 ")
        return (self.home / "words").read_text().splitlines()[-1]

    def set_roles(self, **states):
        for state, roles in states.items():
            (self.home / state).write_text("".join(f"{role}\n" for role in roles))


@pytest.fixture(params=["bash", "zsh"])
def shell(request, tmp_path):
    started = Shell(request.param, tmp_path)
    yield started
    started.terminal.close(force=True)
    assert not (tmp_path / "ran").exists()


def test_every_subcommand_and_option_completes(shell):
    for program in PROGRAMS:
        for words, options in commands(program).items():
            lines = [[*words, option] for option in options if option.startswith("--")]
            for line in lines + ([words] if len(words) > 1 else []):
                assert shell.complete(shlex.join(line)[:-1]).rstrip("=") == line[-1], line


def test_own_roles_complete(shell):
    shell.set_roles(available=["reader", "witness", *ODD_ROLES], active=["writer"], waiting=["root"])
    assert shell.complete("rbac-activate --for 5m w") == "witness"
    assert shell.complete("rbac-activate --drop w") == "writer"
    assert shell.complete("rbac-activate --drop r") == "root"
    assert shell.complete("rbac-activate --reason w") == "w"
    assert shell.complete("rbac-activate --list --names wa") == "waiting"
    assert shell.complete("rbac-activate reader -- whoam") == "whoami"
    assert shell.complete("rbac-activate ns:r") == "ns:role"
    assert shell.complete("rbac-activate 'db a") == "db admin"
    assert shell.complete("rbac-activate db\\ a") == "db admin"
    for role in ODD_ROLES:
        assert shell.complete(f"rbac-activate {role[0]}") == role


def test_users_complete(shell):
    shell.set_roles(available=["rooted"])
    assert shell.complete("rbac-activate witness --with roo").rstrip(",") == "root"
    assert shell.complete("rbac-activate witness --with=roo").rstrip(",") == "--with=root"
    assert shell.complete("rbac-activate witness --with nobody,roo").rstrip(",") == "nobody,root"
    assert shell.complete("rbac-activate --decline roo") == "root"


def test_names_complete_from_the_policy_on_the_command_line(shell):
    (shell.home / "p.toml").write_text(
        "".join(f"[roles.{json.dumps(role)}]\n" for role in ODD_ROLES)
        + 'members = ["alice"]\npermissions = ["write:ledger"]\n'
    )
    assert shell.complete("rbacctl check --policy p") == "p.toml"
    assert shell.complete("rbacctl show users --policy ~/p.toml a") == "alice"
    assert shell.complete("rbacctl show --policy=p.toml permissions write:l") == "write:ledger"
    for role in ODD_ROLES:
        assert shell.complete(f"rbacctl show roles --policy p.toml {role[0]}") == role


def test_roles_complete_without_a_policy_to_read(shell):
    (shell.home / "rbacctl").unlink()
    (shell.home / "rbacctl").symlink_to("/bin/false")
    shell.set_roles(available=["witness"])
    assert shell.complete("rbacctl why w") == "witness"
    assert shell.complete("rbacctl revoke --role w") == "witness"
    assert shell.complete("rbacctl revoke --role=w") == "--role=witness"


def test_the_prompt_shows_names_as_they_are(shell):
    shell.set_roles(active=[])
    source = f". {CHECKOUT}/config/prompt.sh"
    assert shell.prompt(f"set -u; {source}; {source}") == "0"
    shell.set_roles(active=ODD_ROLES)
    assert shell.prompt("(exit 7)") == f"({','.join(ODD_ROLES)}) 7"


def test_the_prompt_is_quiet_without_the_daemon_and_asks_again_later(shell):
    # A prompt's delay must not depend on this machine's load, so the clock is set by hand.
    assert shell.prompt(f". {CHECKOUT}/config/prompt.sh; SECONDS=1000") == "0"
    shell.set_roles(active=["operator"])
    assert shell.prompt("SECONDS=0") == "0"
    assert (shell.home / "calls").read_text() == "asked\n"
    assert shell.prompt("SECONDS=2000") == "(operator) 0"
