"""The command-line options that say how to read a file."""

import argparse

from wtagen.inputs import ReadOptions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `ReadOptions` to a command."""


def options(args: argparse.Namespace) -> ReadOptions:
    """The `ReadOptions` that parsed arguments ask for."""
    return ReadOptions()
