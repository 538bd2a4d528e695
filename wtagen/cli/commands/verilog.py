"""Write the core as Verilog, for use in another design."""

import argparse

from ..common import add_circuit, print_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_circuit(parser)
    parser.add_argument("-o", "--output", metavar="DIR", required=True, help="the folder to write to")
    parser.add_argument("--name", help="name of the top module (default: the circuit's)")


def run(args: argparse.Namespace) -> int:
    from wtagen.exporting import verilog

    files = [
        str(path) for path in verilog(args.circuit, args.output, params=dict(args.settings), name=args.name)
    ]
    if args.json:
        print_json({"files": files})
    else:
        print("\n".join(files))
    return 0
