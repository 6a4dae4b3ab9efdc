"""Plain cmake --install, as another distribution's packager would use it."""

import os
import subprocess
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("RBACD_BUILD", SOURCE / "build"))


def test_destdir_gets_all_parts_and_keeps_the_administrators_files(tmp_path):
    policy = tmp_path / "etc/rbacd/policy.toml"
    policy.parent.mkdir(parents=True)
    policy.write_text("# mine\n")
    subprocess.run(["cmake", "--install", BUILD], env={**os.environ, "DESTDIR": str(tmp_path)}, check=True)

    files = {path.name: path for path in tmp_path.rglob("*") if path.is_file()}
    assert {"rbacctl", "rbac-activate", "rbacd-auth", "pam_rbac.so", "rbac_group.so", "rbacd.socket"} <= set(files)
    assert os.listdir(tmp_path / "etc/pam.d") == ["rbac-activate"]
    assert policy.read_text() == "# mine\n"
    programs = [line.split("=/")[1].split()[0] for line in files["rbacd.service"].read_text().splitlines()
                if line.startswith("Exec")]
    assert len(programs) == 2 and all(os.access(tmp_path / program, os.X_OK) for program in programs)
