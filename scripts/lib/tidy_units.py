"""Usage: tidy_units.py BUILD [TARGET...] < SOURCES

Prints the files that clang-tidy must be given to check these CMake targets, or all, the largest
first. Fails if one of SOURCES is in no compile command. Names in and out are ended by NULs.
"""

import json
import re
import sys
from pathlib import Path


def sources_of(unit: Path) -> list[Path]:
    if unit.parent.name != "Unity":
        return [unit]
    return [Path(name) for name in re.findall(r'^#include "(.*)"$', unit.read_text(), re.MULTILINE)]


def main(build: str, *targets: str) -> None:
    target_of = {
        Path(entry["file"]): re.findall(r"CMakeFiles/([^/]+)\.dir/", entry["command"])[0]
        for entry in json.loads(Path(build, "compile_commands.json").read_text())
    }
    compiled = {source.resolve() for unit in target_of for source in sources_of(unit)}
    names = sys.stdin.read().split("\0")[:-1]
    if strays := [name for name in names if Path(name).resolve() not in compiled]:
        sys.exit("\n".join(f"{name}: no CMake target compiles this file" for name in strays))
    known = set(target_of.values())
    if unknown := set(targets) - known:
        sys.exit(f"no target {', '.join(sorted(unknown))}; there are: {' '.join(sorted(known))}")

    units = [unit for unit, target in target_of.items() if not targets or target in targets]
    units.sort(key=lambda unit: -sum(source.stat().st_size for source in sources_of(unit)))
    print(*units, sep="\0", end="\0")


if __name__ == "__main__":
    main(*sys.argv[1:])
