"""Drives a throwaway host: its accounts, files, daemons and logins."""

from pathlib import Path

if not Path("/run/throwaway-host").exists():
    raise RuntimeError(
        "This rewrites PAM files and adds users, so it runs only on a throwaway host: "
        "use scripts/test system"
    )
