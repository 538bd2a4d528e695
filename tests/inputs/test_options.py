"""`ReadOptions` and its command-line form."""

import argparse
import shlex
import subprocess
import sys

import pytest

from wtagen.cli import reading
from wtagen.inputs import ReadOptions
from wtagen.reference.errors import InputError


def parsed(line):
    parser = argparse.ArgumentParser()
    reading.add_arguments(parser)
    return reading.options(parser.parse_args(shlex.split(line)))


@pytest.mark.parametrize(
    ("line", "fields"),
    [
        ("", {}),
        ("--columns 'a, \"b,c\",1-3'", {"columns": ("a", "b,c", "1-3")}),
        ("--no-header --skip 2 --array x", {"header": False, "skip": 2, "sheet": "x"}),
        (
            "--delimiter tab --decimal , --encoding gbk",
            {"delimiter": "\t", "decimal": ",", "encoding": "gbk"},
        ),
        ("--log 0,1,3 --bin 0.5", {"log": ("0", "1", "3"), "bin_width": 0.5}),
        ("--no-log", {"log": False}),
    ],
)
def test_arguments(line, fields):
    assert parsed(line) == ReadOptions(**fields)


@pytest.mark.parametrize(
    "line",
    [
        "--columns ''",
        "--skip -1",
        "--delimiter ab",
        "--decimal x",
        "--encoding hex",
        "--log a,b",
        "--bin nan",
    ],
)
def test_bad_values(line):
    with pytest.raises(InputError, match=r"\. (Give|Use) "):
        parsed(line)


def test_listing_the_options_does_not_import_numpy():
    code = "import sys, wtagen.cli.reading; sys.exit('numpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
