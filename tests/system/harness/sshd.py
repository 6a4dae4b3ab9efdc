"""sshd on the host's loopback."""

import subprocess
from pathlib import Path

from .wait import wait_until


def start_sshd() -> subprocess.Popen[bytes]:
    """Starts it with Debian's settings, but for a cheaper key exchange. `ssh USER@localhost` works."""
    Path("/etc/ssh/sshd_config.d/throwaway.conf").write_text(
        "ListenAddress 127.0.0.1\n"
        "HostKey /etc/ssh/ssh_host_ed25519_key\n"
        "KexAlgorithms ecdh-sha2-nistp256\n"
        "MaxStartups 200\n"
    )
    host_key = Path("/etc/ssh/ssh_host_ed25519_key.pub").read_text()
    Path("/etc/ssh/ssh_known_hosts").write_text(f"localhost {host_key}")

    log = Path("/var/log/sshd.log")
    log.write_text("")
    sshd = subprocess.Popen(
        ["/usr/sbin/sshd", "-D", "-E", log], stdin=subprocess.DEVNULL, start_new_session=True
    )
    wait_until(lambda: sshd.poll() is not None or "listening" in log.read_text(), "sshd to listen")
    assert sshd.poll() is None, f"sshd did not start:\n{log.read_text()}"
    return sshd
