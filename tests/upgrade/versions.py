"""The two installed trees that scripts/test-upgrade lays out, and changing from one to the other."""

import filecmp
import shutil
from pathlib import Path

from harness.daemon import Daemon
from harness.fleet import Host

RELEASE = Path("/build/upgrade/release")
PRESENT = Path("/build/upgrade/present")
DAEMON = "usr/sbin/rbacd"


def _files(tree: Path) -> list[Path]:
    found = [path.relative_to(tree) for path in tree.rglob("*") if not path.is_dir()]
    assert found, f"{tree} is empty: use scripts/test-upgrade"
    return found


def install(tree: Path, only: tuple[str, ...] = ()) -> None:
    """As a package manager does: running programs keep their old files, and settings stay.

    `only` names the files to install, without their folders.
    """
    names = [name for name in _files(tree) if not only or name.name in only]
    assert set(only) <= {name.name for name in names}
    for name in names:
        target = "/" / name
        if name.parts[0] == "etc" and target.exists():
            continue
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(target.name + ".new")
        shutil.copy(tree / name, draft, follow_symlinks=False)
        draft.rename(target)


def install_afresh(tree: Path) -> None:
    for name in _files(RELEASE) + _files(PRESENT):
        ("/" / name).unlink(missing_ok=True)
    install(tree)


def runs(daemon: Daemon, tree: Path) -> bool:
    return filecmp.cmp(f"/proc/{daemon.process.pid}/exe", tree / DAEMON, shallow=False)


def restart_as(tree: Path, host: Host) -> None:
    install(tree)
    host.stop()
    host.start()
    host.await_step()
    assert runs(host, tree)


def includes(new: object, old: object) -> bool:
    """Whether a JSON value says all that an older one did. It may have more fields."""
    if isinstance(old, dict) and isinstance(new, dict):
        return all(key in new and includes(new[key], old[key]) for key in old)
    if isinstance(old, list) and isinstance(new, list):
        return len(new) == len(old) and all(map(includes, new, old))
    return new == old
