"""Find the best channel of a recording."""

import argparse
import dataclasses
from typing import TYPE_CHECKING

from .. import reading
from ..common import add_circuit, add_engine, add_port, counted, note, number, print_json, progress_bar
from ..summary import Tally

if TYPE_CHECKING:
    from wtagen.deciding import Decisions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_circuit(parser)
    parser.add_argument(
        "files", metavar="FILE", nargs="+", help="a column for each channel; - is standard input"
    )
    add_engine(parser, "hardware")
    add_port(parser)
    parser.add_argument(
        "--gain",
        type=number,
        help="the circuit's input for one unit of the file (default: from the first frames)",
    )
    parser.add_argument("--weights", metavar="FILE", help="lca: what `wtagen train lca` learnt")
    parser.add_argument("--lowest", action="store_true", help="find the smallest channel")
    parser.add_argument(
        "--track", action="store_true", help="kwta: follow the rows, and answer once a period"
    )
    parser.add_argument(
        "--survey", metavar="FRAMES", type=int, default=256, help="frames that set the scale (default: 256)"
    )
    reading.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from wtagen.deciding import decide

    params = dict(args.settings) | ({"hold": False} if args.track else {})
    for file in args.files:
        tally = Tally()
        with progress_bar(None, "frames") as progress:
            found = decide(
                args.circuit,
                file,
                params=params,
                engine=args.engine,
                weights=args.weights,
                gain=args.gain,
                lowest=args.lowest,
                survey_frames=args.survey,
                options=reading.options(args),
                on_decision=None if args.json else tally.add,
                progress=progress,
                port=args.port,
                baud=args.baud,
            )
        for line in found.notes:
            note(f"{found.file}: {line}")
        origin = "as given" if args.gain else "picked from the first frames"
        scale = f"gain {found.gain:.4g} per unit about {found.offset:.6g}, {origin}"
        note(
            f"{found.file}: {'scaled as in training' if args.weights else scale}; "
            f"{counted(found.clipped, 'sample')} clipped"
            + "".join(f"; {name} {value:.4g} in the file's units" for name, value in found.details.items())
        )
        if args.json:
            _print_record(found)
        else:
            print("\n".join(tally.summary(found)), flush=True)
    return 0


def _print_record(found: "Decisions") -> None:
    record = {
        name: value
        for name, value in vars(found).items()
        if name not in ("spec", "details", "opening", "decisions") and value is not None
    }
    record |= found.details
    fields = (dataclasses.asdict(decision).items() for decision in found.decisions)
    print_json(record | {"decisions": [{k: v for k, v in each if v is not None} for each in fields]})
