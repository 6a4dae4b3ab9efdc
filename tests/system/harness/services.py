"""The host's other daemons. They end with the test, as all its processes do."""

import shutil
import subprocess
from pathlib import Path

from .processes import run
from .varlink import accepts
from .wait import wait_until


def _spawn(*argv: str) -> None:
    subprocess.Popen(argv, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, cwd="/")


def start_polkit() -> None:
    bus = Path("/run/dbus/system_bus_socket")
    bus.unlink(missing_ok=True)
    _spawn("dbus-daemon", "--system", "--nofork", "--nopidfile", "--nosyslog")
    wait_until(lambda: accepts(bus), "D-Bus")
    _spawn("/usr/lib/polkit-1/polkitd", "--no-debug")
    ask = "busctl call org.freedesktop.DBus / org.freedesktop.DBus NameHasOwner s"
    wait_until(lambda: "true" in run(f"{ask} org.freedesktop.PolicyKit1").out, "polkitd")


def start_journal() -> None:
    # journald will not start without a view of control groups.
    start = "umount -q /sys/fs/cgroup; mount -t cgroup2 -o ro none /sys/fs/cgroup && exec /lib/systemd/systemd-journald"
    _spawn("unshare", "--cgroup", "--mount", "sh", "-c", start)
    wait_until(lambda: "Journal started" in run("journalctl").out, "journald")


def forget_journal() -> None:
    for folder in ("/run/systemd/journal", "/run/log/journal"):
        shutil.rmtree(folder, ignore_errors=True)
