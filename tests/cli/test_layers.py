"""The check behind scripts/lint layers, on small planted trees."""

import re
import runpy
import subprocess
import sys

import pytest
from programs import CHECKOUT

CHECKER = CHECKOUT / "scripts/lib/layers.py"
TABLES = runpy.run_path(str(CHECKER))


@pytest.fixture
def check(tmp_path):
    """check({path: text}) plants the files, and returns the lines of complaint."""

    def run(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        result = subprocess.run(
            [sys.executable, CHECKER, *files], cwd=tmp_path, capture_output=True, text=True, check=False
        )
        assert result.returncode == (1 if result.stderr else 0)
        return result.stderr.splitlines()

    return run


@pytest.mark.parametrize("source, header", [
    ("common/data/policy/a.cpp", '"common/data/policy/a.h"'),
    ("common/logic/terms/a.h", '"common/logic/engine/a.h"'),
    ("common/logic/terms/a.h", "<vector>"),
    ("common/data/policy/a.cpp", "<regex.h>"),
    ("common/io/os/a.cpp", "<unistd.h>"),
    ("daemon/main.cpp", '"daemon/calls/a.h"'),
    ("cli/rbacctl/live/a.cpp", '"cli/ask.h"'),
    ("cli/rbacctl/check/a.cpp", '"cli/rbacctl/warnings/a.h"'),
    ("pam_module/a.cpp", '"pam_module/a.h"'),
    ("sudo_plugin/a.cpp", '"common/io/protocol/client.h"'),
])
def test_an_include_that_keeps_to_the_layers_passes(check, source, header):
    assert check({source: f"#include {header}\n"}) == []


@pytest.mark.parametrize("source, header, cause", [
    ("common/data/base/a.h", '"common/data/policy/a.h"', "wrong way"),
    ("common/logic/engine/a.h", '"common/io/os/fd.h"', "wrong way"),
    ("daemon/notices/a.h", '"daemon/calls/a.h"', "wrong way"),
    ("daemon/notices/a.h", "<daemon/calls/a.h>", "wrong way"),
    ("cli/rbacctl/shared/a.h", '"cli/rbacctl/show/a.h"', "wrong way"),
    ("cli/rbacctl/live/a.cpp", '"daemon/base/a.h"', "program in daemon"),
    ("cli/rbacctl/live/a.cpp", '"cli/rbac_activate/a.h"', "program in cli/rbac_activate"),
    ("sudo_plugin/a.cpp", '"pam_module/a.h"', "program in pam_module"),
    ("pam_module/pam_rbac.cpp", '"common/data/policy/policy.h"', "too much"),
    ("sudo_plugin/a.cpp", '"common/data/policy/hints.h"', "too much"),
    ("sudo_plugin/a.cpp", '"cli/ask.h"', "too much"),
    ("common/io/protocol/a.h", '"common/logic/engine/a.h"', "too much"),
    ("common/data/base/a.cpp", "<fstream>", "I/O"),
    ("common/logic/fleet/a.cpp", "<unistd.h>", "I/O"),
    ("common/logic/fleet/a.cpp", "<sys/socket.h>", "I/O"),
    ("daemon/io/a.cpp", '"a.h"', "in no folder"),
    ("daemon/io/a.cpp", '"daemon/io/../calls/a.h"', "in no folder"),
    ("daemon/io/a.cpp", '"tests/model/model.h"', "in no folder"),
])
def test_a_mistake_is_named_with_its_file_and_line(check, source, header, cause):
    [complaint] = check({source: f"#pragma once\n\n#include {header}\n"})
    assert complaint.startswith(f"{source}:3: {header[1:-1]} ") and cause in complaint


@pytest.mark.parametrize("source", ["a.cpp", "new/a.cpp", "common/a.h", "common/io/a.h", "daemon/io/new/a.h"])
def test_a_source_in_an_unknown_folder_fails(check, source):
    [complaint] = check({source: ""})
    assert complaint.startswith(f"{source}:1: its folder has no layer")


def test_every_mistake_is_listed_and_a_comment_is_none(check):
    complaints = check({
        "common/data/base/a.h": "// #include <cstdio>\n  #  include<cstdio>  // why\n#include <thread>\n",
        "daemon/base/a.h": '#include "daemon/io/a.h"\n',
    })
    assert [line.split(": ")[0] for line in complaints] == [
        "common/data/base/a.h:2", "common/data/base/a.h:3", "daemon/base/a.h:1",
    ]


def test_the_table_names_only_real_folders():
    assert [folder for folder in TABLES["FOLDERS"] if not (CHECKOUT / folder).is_dir()] == []


def test_the_architecture_page_has_the_same_folders_in_the_same_order():
    page = (CHECKOUT / "docs/internals/architecture.md").read_text()
    assert tuple(re.findall(r"^\| `([\w/]+)/` \|", page, re.M)) == TABLES["FOLDERS"]
