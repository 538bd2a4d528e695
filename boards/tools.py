"""The YoWASP builds of Yosys and nextpnr, found without an activated environment."""

import logging
import os
import shutil
import subprocess
import sysconfig
from collections.abc import Sequence
from pathlib import Path

from wtagen.reference.errors import InputError, ToolError

log = logging.getLogger("wtagen")


def find(tool: str, extra: str) -> str:
    """The path of a YoWASP tool, such as "yosys"."""
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", "")])
    found = shutil.which(f"yowasp-{tool}", path=path)
    if found is None:
        raise InputError(f"yowasp-{tool} is not installed. In the checkout, run: pip install '.[{extra}]'")
    return found


def run(tool: str, extra: str, arguments: Sequence[str], folder: Path) -> None:
    """Run a tool in a folder, with a log there. Paths must be relative: the tools cannot see all others."""
    command, output = [find(tool, extra), *arguments], folder / f"{tool}.log"
    log.info("running %s (its first run ever takes a minute longer)", tool)
    with output.open("wb") as file:
        done = subprocess.run(
            command, cwd=folder, stdin=subprocess.DEVNULL, stdout=file, stderr=file, check=False
        )
    if done.returncode:
        raise ToolError(f"{tool} failed:\n{output.read_text(errors='replace')[-2000:]}")
