"""The Verilog and C examples, by the commands on the page about integration."""

import re
import shutil

from exported import need, succeed


def test_the_examples_of_integration(root, tmp_path):
    need("icarus", "verilator")
    shutil.copytree(root / "examples", tmp_path / "examples")
    page = (root / "docs" / "integration.md").read_text(encoding="utf-8")
    commands = re.findall(r"^(?:wtagen .*picker|iverilog|vvp|cc) ?.*", page, re.M)
    assert [line.split()[0] for line in commands] == ["wtagen", "iverilog", "vvp", "cc"]
    assert re.findall(r"^antenna (\d)", succeed(" && ".join(commands), tmp_path), re.M) == ["2", "1"]
