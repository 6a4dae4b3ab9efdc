"""The part of scripts/demo that runs on the throwaway host."""

import os
import re
import subprocess
import sys
import textwrap
import time
from pathlib import Path

from harness.accounts import create_accounts, password_of
from harness.daemon import POLICY, Daemon
from harness.etcd import Etcd
from harness.files import Files
from harness.fleet import Host
from harness.login import Command, Login, prepare_shells
from harness.processes import is_frozen, run
from harness.sshd import start_sshd
from harness.wait import wait_until

FOUR_EYES = """\
[roles.operator]
members = ["alice", "carol"]
approve = true                      # each command waits for her witness's yes,
observe = true                      # he sees its output,
on_loss = "pause"                   # and it freezes while he is away

[roles.witness]
members = ["alice", "bob"]
consent = true                      # he says whom he is for...
attended = true                     # ...and counts only while he is there

[constraints.four-eyes]             # operator and witness work only together...
kind = "dcd"
roles = ["operator", "witness"]
per = "user"
held = "in-teams"

[constraints.not-your-own-witness]  # ...and never in one person
kind = "dsd"
roles = ["operator", "witness"]
per = "user"
"""
SUDO_RULE = "%:operator ALL=(postgres) NOPASSWD: /usr/bin/whoami, /usr/local/bin/fix-ledger"
PRIVILEGED = "sudo -n -u postgres whoami"
LONG_JOB = "sudo -u postgres fix-ledger"
# It goes on until the demo has seen enough.
FIX_LEDGER = """\
#!/bin/sh
echo $$ >/tmp/fix-ledger.pid
until [ -e /run/enough ]; do echo "page $((page += 1)) is fixed"; sleep 0.5; done
"""
SCREEN = (24, 80)
REQUEST = "rbac-activate operator --for 30m --reason 'fix the ledger'"
WITNESS = "rbac-activate witness --with alice"

HOW_TO = f"""
You are root on a throwaway host, with sshd and rbacd running. All is gone when you exit.
The passwords are {password_of("alice")}, {password_of("bob")} and {password_of("carol")}. Run tmux for two terminals
(Ctrl-B % splits the window, Ctrl-B o changes sides), then:

  ssh alice@localhost                  ssh bob@localhost
  rbac-activate operator
                                       {WITNESS}
  {LONG_JOB}
                                       press y, then p twice, then q
                                       {WITNESS}

As root, rbacctl status shows everyone's roles.
The policy is {POLICY} and the sudo rule is in /etc/sudoers.d/rbacd."""


def narrate(text: str) -> None:
    bold = sys.stdout.isatty() and not os.environ.get("NO_COLOR")
    print(f"\n\033[1m{text}\033[0m" if bold else f"\n{text}")


def show(who: str, text: str) -> None:
    for line in text.rstrip().splitlines():
        print(f"  {who:>5} | {line}".rstrip())


def insist(holds: bool, expectation: str) -> None:
    if not holds:
        sys.exit(f"\nThe demo failed: {expectation}.")


class Actor:
    """Someone logged in over ssh, or at a host of the fleet, whose terminal is shown."""

    def __init__(self, user: str, host: Host | None = None) -> None:
        self.user = user
        show(user, f"{host.name} login: {user}" if host else f"$ ssh {user}@localhost")
        self.login = host.log_in(user, answers=True) if host else Login.over_ssh(user, answers=True, size=SCREEN)

    def start(self, line: str) -> None:
        show(self.user, f"$ {line}")
        self.command: Command = self.login.start(line)
        self._shown = 0

    def show_news(self) -> None:
        output = self.command.text.partition("\n")[2]  # after the echo of what the harness typed
        show(self.user, output[self._shown:])
        self._shown = len(output)

    def finish(self, expected: int) -> None:
        code = self.command.wait()
        self.show_news()
        insist(code == expected, f"that should have exited {expected}, not {code}")

    def run(self, line: str, expected: int) -> None:
        self.start(line)
        self.finish(expected)

    def ask_for_operator(self, line: str) -> None:
        self.start(line)
        self.command.give_password().expect(r"Ctrl-C withdraws[^\n]*\n")
        self.show_news()

    def attend(self) -> None:
        self.start(WITNESS)
        self.command.give_password().expect(r"attending[^\n]*\| q leaves")
        self.show_screen("^rbac-activate: You are agreeing", "^attending")

    def show_screen(self, start: str, awaited: str) -> None:
        """Shows the rows from the last that matches start, once they hold what is awaited."""
        rows = self.login.await_display(rf"{start}[\s\S]*{awaited}")
        first = max(number for number, row in enumerate(rows) if re.search(start, row))
        show(self.user, "\n".join(rows[first:]))

    def approve(self) -> None:
        self.show_screen("^Approve", "y approves")
        # A key counts only once the question has been on the screen for a moment.
        while "y approves" in "".join(self.login.display()):
            self.login.type("y")
            time.sleep(0.1)
        show(self.user, "(presses y)")

    def leave(self) -> None:
        self.login.type("q")
        insist(self.command.wait() == 0, "leaving should be no failure")
        show(self.user, "(presses q)")


def set_up_host() -> None:
    create_accounts()
    files = Files()
    files.register_logins()
    files.sudoers(SUDO_RULE)
    files.write("/usr/local/bin/fix-ledger", FIX_LEDGER, 0o755)
    run("rbacctl setup sudo").ok()
    start_sshd()


def show_file(path: str) -> None:
    show("root", f"# cat {path}\n{run(f'cat {path}').ok().out}")


def show_status() -> None:
    show("root", f"# rbacctl status\n{run('rbacctl status').ok().out}")


def waiting_users() -> list[str]:
    sessions = run("rbacctl status --json").json()["sessions"]
    return sorted(session["user"] for session in sessions if session["waiting"])


def play_supervision(alice: Actor, bob: Actor) -> None:
    narrate("alice types a command. It waits until bob has seen it and pressed y.")
    alice.start(LONG_JOB)
    alice.command.expect(r"Ctrl-C withdraws it\)")
    alice.show_news()
    bob.approve()

    narrate("It runs, and he sees what she sees.")
    alice.command.expect("page 2 is fixed")
    alice.show_news()
    bob.show_screen("^alice's command 1 runs", "page 2 is fixed")

    narrate("bob leaves, and the kernel freezes her command.")
    bob.leave()
    alice.command.expect(r"is paused until[^\n]*\n")
    alice.show_news()
    wait_until(lambda: is_frozen(int(Path("/tmp/fix-ledger.pid").read_text())), "the command to freeze")
    show("root", f"# rbacctl commands\n{run('rbacctl commands').ok().out}")

    narrate("He returns, and it goes on from where it was.")
    bob.attend()
    alice.command.expect(r"goes on[\s\S]*is fixed")
    Path("/run/enough").touch()
    alice.finish(expected=0)


def play() -> None:
    narrate("A throwaway host runs sshd, sudo and rbacd. Its policy says that it takes two people:")
    show_file(str(POLICY))
    narrate("An ordinary sudoers rule names the role:")
    show_file("/etc/sudoers.d/rbacd")

    narrate("carol asks for the role first, and waits for a witness.")
    carol = Actor("carol")
    carol.ask_for_operator("rbac-activate operator")

    narrate("alice logs in. She may become operator, but is not one yet, so sudo refuses her.")
    alice = Actor("alice")
    alice.login.wait_for_notice(r"To join them.*\n")  # carol's call would land in sudo's output
    alice.run(PRIVILEGED, expected=1)

    narrate("She asks for the role too, and says why and for how long.")
    alice.ask_for_operator(REQUEST)

    narrate("While she asks for it, she can be no witness, even from a second login.")
    second = Actor("alice")
    second.run("rbac-activate witness --with carol", expected=1)
    insist("not-your-own-witness" in second.command.text, "the refusal should name its constraint")
    second.login.logout()

    narrate("bob logs in. He sees what alice asks for, agrees to it, and stays to attend.")
    bob = Actor("bob")
    bob.attend()

    narrate("That ends her wait. carol asked first, but bob did not agree to her, so she goes on waiting.")
    alice.finish(expected=0)
    show_status()
    insist(waiting_users() == ["carol"], "carol alone should be waiting")

    play_supervision(alice, bob)

    narrate("bob leaves for good. alice's role goes back to waiting, and sudo refuses her again.")
    seen = len(alice.login.screen)
    bob.leave()
    alice.login.wait_for_notice("no longer active.*\n", since=seen)
    alice.run(PRIVILEGED, expected=1)
    insist(waiting_users() == ["alice", "carol"], "both operators should be waiting")

    narrate("That is all, and the host is thrown away. Try it yourself: scripts/demo --shell")


def play_fleet() -> None:
    narrate("Two hosts, db and bastion, share a three-member etcd and this policy:")
    unsupervised = re.sub(r"(?m)^(approve|observe|on_loss) .*\n", "", FOUR_EYES)
    policy = unsupervised.replace('per = "user"', 'per = "user"\nacross = "fleet"')
    etcd = Etcd()
    db, bastion = hosts = Host("db", etcd), Host("bastion", etcd)
    for host in hosts:
        host.start(policy)
        host.await_step()
    show("root", db.run("tail -n +1 /etc/rbacd/rbacd.toml /etc/rbacd/policy.toml").ok().out)

    narrate("alice asks for operator on db, and waits for a witness.")
    alice = Actor("alice", db)
    alice.ask_for_operator(REQUEST)

    narrate("While she asks for it, she can be no witness, even on the bastion.")
    second = Actor("alice", bastion)
    second.run("rbac-activate witness --with carol", expected=1)
    second.login.logout()

    narrate("bob logs in to the bastion, is told that she needs him, and joins her.")
    bob = Actor("bob", bastion)
    show("bob", bob.login.wait_for_notice(r"rbacd: alice, on db.*\n.*")[0])
    bob.attend()
    alice.finish(expected=0)
    alice.run(PRIVILEGED, expected=0)
    show("root", "# rbacctl status\n" + db.run("rbacctl status").ok().out)

    narrate("The bastion's cable is pulled. Within its 10-second lease, she loses her witness.")
    bastion.machine.cut_off()
    show("alice", alice.login.wait_for_notice(r"rbacd: operator is no longer active.*")[0])
    alice.run(PRIVILEGED, expected=1)

    narrate("It is plugged in again, and the team forms anew.")
    bastion.machine.reconnect()
    wait_until(alice.login.active, "her role to come back")
    alice.run(PRIVILEGED, expected=0)


def main() -> None:
    set_up_host()
    if sys.argv[1:] == ["--fleet"]:
        prepare_shells()
        play_fleet()
        return
    daemon = Daemon()
    daemon.start(FOUR_EYES)
    if sys.argv[1:] == ["--shell"]:
        print(f"{HOW_TO}\nThe daemon's log is {daemon.log_path}.\n")
        # script(1) makes a terminal that belongs to the host.
        shell = ["script", "--quiet", "--command", "bash --login", "/dev/null"]
        subprocess.run(shell, cwd="/root", check=False)
        return
    prepare_shells()
    try:
        play()
    except (AssertionError, EOFError) as error:
        insist(False, f"{error}\n{textwrap.indent(daemon.log_text(), '  ')}")


if __name__ == "__main__":
    main()
