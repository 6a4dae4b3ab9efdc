"""The booted machine: its units, its journal, its console, and the manual's commands."""

import hashlib
import json
import re
import subprocess
from pathlib import Path

from harness.accounts import password_of
from harness.login import Login
from harness.processes import Result, run

KEPT = Path("/var/lib/boot-test")  # outlasts the reboot
DROP_INS = Path("/etc/rbacd/policy.d")


def slowly(script):
    """Runs commands in the checkout, as root, with the time that apt needs."""
    done = subprocess.run(["bash", "-ec", script], cwd="/src", input="y\n", capture_output=True, text=True,
                          timeout=600, start_new_session=True, check=False)
    print(f"$ {script}\n{done.stdout}{done.stderr}")
    return Result(done.returncode, done.stdout, done.stderr)


def manual(page, holding):
    """The one block of shell commands in a page that holds this text, less what built the package."""
    blocks = re.findall(r"^```sh\n(.*?)^```", Path("/src", page).read_text(), re.DOTALL | re.MULTILINE)
    [block] = [block for block in blocks if holding in block]
    return re.sub(r"^(scripts/package|git pull)\b.*\n", "", block, flags=re.MULTILINE)


def unit(name, key):
    return run(f"systemctl show --value -p {key} {name}").ok().out.strip()


def daemon_pid():
    return int(unit("rbacd", "MainPID"))


def sessions():
    return {session["user"]: session for session in run("rbacctl status --json").json()["sessions"]}


def can_sudo(login):
    """Tries the rule of config/examples/two-person.sudoers."""
    result = login.run(f"sudo -k -S whoami <<<{password_of(login.user)}")
    assert (result.code, result.out) in ((0, "root\n"), (1, "")), result
    return result.code == 0


def attend(witness):
    """Becomes alice's witness. The command stays in the foreground, on a terminal that must answer."""
    return witness.start("rbac-activate witness --with alice").give_password().expect(r"attending[^\n|]*\| q leaves")


def on_console(user):
    """A login through the getty on the second serial port."""
    cable = "/dev/virtio-ports/console-cable"
    script = f"""
        exec 3<>{cable}
        systemctl stop serial-getty@ttyS1
        while read -rN1 -t1 -u3; do :; done  # an earlier getty's prompt
        systemctl start serial-getty@ttyS1
        until [[ $seen == *'login: ' ]]; do IFS= read -rN1 -u3 letter; seen+=$letter; done
        echo {user} >&3
        exec socat -,rawer FD:3
    """
    return Login(user, ["bash", "-c", script], password_of(user), answers=True)


def settings():
    """A digest of each file that installing or purging could touch outside the package's own."""
    found = {}
    for folder in ("/etc", "/var/lib/pam", "/var/lib/systemd/deb-systemd-helper-enabled"):
        for path in Path(folder).rglob("*"):
            plain = path.is_file() and not path.is_symlink()
            digest = hashlib.sha256(path.read_bytes()).hexdigest() if plain else ""
            found[str(path)] = f"{path.lstat().st_mode:o} {digest}"
    return found


def keep_settings():
    (KEPT / "settings").write_text(json.dumps(settings()))


def changed_settings():
    before, now = json.loads((KEPT / "settings").read_text()), settings()
    return sorted(name for name in before.keys() | now.keys() if before.get(name) != now.get(name))
