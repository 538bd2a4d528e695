import json
import signal
from dataclasses import dataclass
from pathlib import Path

import pytest

from wtagen.cli import main

ROOT = Path(__file__).resolve().parent.parent

# A shell's background job ignores Ctrl-C, and so would the commands to which tests send it.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def root():
    """The checkout."""
    return ROOT


@pytest.fixture(scope="session")
def ble():
    """The folder of Bluetooth recordings, which are not part of the project."""
    folder = ROOT.parent / "shared" / "data" / "ble"
    if not folder.is_dir():
        pytest.skip(f"the recordings are not at {folder}")
    return folder


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    """Runs the command line in this process. A string is split at spaces; a path is one argument."""

    def run(*arguments):
        words = [
            word for each in arguments for word in (each.split() if isinstance(each, str) else [str(each)])
        ]
        try:
            status = main(words)
        except SystemExit as stop:
            status = stop.code
        return Outcome(status, *capsys.readouterr())

    return run
