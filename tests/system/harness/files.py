"""Edits to the host's configuration that can be undone."""

import os
import textwrap
from pathlib import Path

from .processes import run


class Files:
    def __init__(self) -> None:
        self._originals: dict[Path, tuple[bytes, os.stat_result] | None] = {}

    def preserve(self, name: str | Path) -> Path:
        """Notes a file's content, mode and owner, or its absence, for restore()."""
        path = Path(name)
        if path not in self._originals:
            self._originals[path] = (path.read_bytes(), path.stat()) if path.exists() else None
        return path

    def write(self, name: str | Path, content: str | bytes, mode: int = 0o644) -> Path:
        path = self.preserve(name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(textwrap.dedent(content).encode() if isinstance(content, str) else content)
        path.chmod(mode)
        return path

    def append(self, name: str | Path, *lines: str) -> None:
        path = self.preserve(name)
        path.write_text(path.read_text() + "".join(f"{line}\n" for line in lines))

    def prepend(self, name: str | Path, *lines: str) -> None:
        path = self.preserve(name)
        path.write_text("".join(f"{line}\n" for line in lines) + path.read_text())

    def replace(self, name: str | Path, old: str, new: str) -> None:
        path = self.preserve(name)
        assert old in path.read_text(), f"{path} does not hold {old!r}"
        path.write_text(path.read_text().replace(old, new))

    def remove_lines(self, name: str | Path, holding: str) -> None:
        path = self.preserve(name)
        lines = path.read_text().splitlines(keepends=True)
        assert any(holding in line for line in lines), f"{path} does not hold {holding!r}"
        path.write_text("".join(line for line in lines if holding not in line))

    def sudoers(self, *rules: str) -> None:
        """Adds rules, with rbac_group.so as the group plugin."""
        path = Path("/etc/sudoers.d/rbacd")
        if not path.exists():
            self.write(path, 'Defaults group_plugin="rbac_group.so"\n', 0o440)
        self.append(path, *rules)
        run("visudo --check").ok()

    def install_test_module(self, name: str) -> Path:
        """Puts a library from tests/system/modules where the dynamic linker finds it."""
        built = Path("/build/tests/system/modules") / name
        assert built.exists(), f"{built} is missing: configure with -DRBACD_TESTS=ON and build"
        return self.write(Path("/usr/lib") / name, built.read_bytes())

    def register_logins(self) -> None:
        self.append("/etc/pam.d/common-session", "session optional pam_rbac.so")

    def restore(self) -> None:
        for path, original in self._originals.items():
            path.unlink(missing_ok=True)
            if original:
                content, status = original
                path.write_bytes(content)
                os.chown(path, status.st_uid, status.st_gid)
                path.chmod(status.st_mode)
        self._originals.clear()
