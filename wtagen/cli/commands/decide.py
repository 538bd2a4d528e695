"""Find the best channel of a recording."""

import argparse
import dataclasses
from collections import Counter, defaultdict
from typing import TYPE_CHECKING

from .. import reading
from ..common import add_circuit, add_engine, counted, note, number, print_json

if TYPE_CHECKING:
    from wtagen.deciding import Decision, Decisions

#: Channels that a summary lists.
_LISTED = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_circuit(parser)
    parser.add_argument(
        "files", metavar="FILE", nargs="+", help="a column for each channel; - is standard input"
    )
    add_engine(parser, "hardware")
    parser.add_argument(
        "--gain",
        type=number,
        help="the circuit's input for one unit of the file (default: from the first frames)",
    )
    parser.add_argument("--lowest", action="store_true", help="find the smallest channel")
    reading.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from wtagen.deciding import decide

    for file in args.files:
        tally = _Tally()
        found = decide(
            args.circuit,
            file,
            params=dict(args.settings),
            engine=args.engine,
            gain=args.gain,
            lowest=args.lowest,
            options=reading.options(args),
            on_decision=None if args.json else tally.add,
        )
        for line in found.notes:
            note(f"{found.file}: {line}")
        origin = "as given" if args.gain else "picked from the first frames"
        note(
            f"{found.file}: gain {found.gain:.4g} per unit about {found.offset:.6g}, {origin}; "
            f"{counted(found.clipped, 'sample')} clipped"
        )
        if args.json:
            _print_record(found)
        else:
            print("\n".join(tally.summary(found)), flush=True)
    return 0


def _print_record(found: "Decisions") -> None:
    record = {name: value for name, value in vars(found).items() if name not in ("spec", "decisions")}
    fields = (dataclasses.asdict(decision).items() for decision in found.decisions)
    print_json(record | {"decisions": [{k: v for k, v in each if v is not None} for each in fields]})


class _Tally:
    """What the summary needs of any number of decisions."""

    def __init__(self) -> None:
        self._wins: Counter[str] = Counter()
        self._values: dict[str, float] = defaultdict(float)
        self._counts: Counter[str] = Counter()
        self._last: Decision | None = None

    def add(self, decision: "Decision") -> None:
        self._last = decision
        self._counts.update({decision.status: 1, "tie": decision.tie, "saturated": decision.saturated})
        if decision.status == "decided":
            winners = ", ".join(decision.winners)
            self._wins[winners] += 1
            self._counts["frames"] += decision.frames
            if decision.value is not None:
                self._values[winners] += decision.value

    def summary(self, found: "Decisions") -> list[str]:
        counts, decided = self._counts, self._counts["decided"]
        size = f"{counted(len(found.channels), 'channel')}, {counted(found.frames, 'frame')}"
        if decided:
            ranked = self._wins.most_common()
            leaders = " and ".join(name for name, wins in ranked[:3] if wins == ranked[0][1])
            lines = [f"{found.file}: best is {leaders} ({size})", *self._table(ranked)]
            lines.append(
                f"  {counted(decided, 'decision')}, {counts['frames'] / decided:.1f} frames each on average"
            )
        else:
            assert self._last is not None
            lines = [f"{found.file}: no decision; {', '.join(self._last.winners)} was leading ({size})"]
        remarks = {
            "timeout": "timed out: the best channels may be equal; a higher --gain or max_steps may help",
            "end-of-input": "unfinished when the input ended",
            "tie": "ended in an exact tie, which goes to the first column",
            "saturated": "saturated a word in the circuit",
        }
        lines += [f"  {counts[key]:,} {remark}" for key, remark in remarks.items() if counts[key]]
        if found.clocks_checked:
            lines.append(
                f"  simulated hardware equalled the reference in all {found.clocks_checked:,} clocks"
            )
        return lines

    def _table(self, ranked: list[tuple[str, int]]) -> list[str]:
        rows = ranked[:_LISTED]
        if others := ranked[_LISTED:]:
            rows.append((f"({len(others)} more)", sum(wins for _, wins in others)))
        width, lines = max(len(name) for name, _ in rows), []
        for name, wins in rows:
            share = wins / self._counts["decided"]
            value = f"  value {self._values[name] / wins:.5g}" if name in self._values else ""
            lines.append(
                f"  {name:<{width}}  {wins:>5,}  {share:>4.0%}  {'#' * round(20 * share):<20}{value}".rstrip()
            )
        return lines
