"""Area and Fmax of whole board builds, each as a plain `wtagen build` makes it."""

import argparse
import logging
import tempfile

from wtagen.boards.catalog import BOARDS
from wtagen.building import build

BUILDS = [
    *(f"nwta:{board}" for board in BOARDS),
    *(f"{circuit}:icebreaker" for circuit in ("race", "topk", "kwta", "pooled")),
    "lca:ulx3s-85f",
]
_COLUMNS = "circuit, board, neurons, lanes, LUTs, flip-flops, RAMs, multipliers, Fmax (MHz), clock (MHz)"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("builds", metavar="CIRCUIT:BOARD", nargs="*", default=BUILDS)
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    columns = [*_COLUMNS.split(", "), "M updates/s"]
    print("|", " | ".join(columns), "|\n" + "|---" * len(columns) + "|")
    for each in parser.parse_args().builds:
        circuit, _, board = each.partition(":")
        with tempfile.TemporaryDirectory() as folder:
            built = build(circuit, board, folder)
        luts = f"{built.luts:,} ({built.luts / built.available['luts']:.0%})"
        area = [built.spec.neurons, built.lanes, luts, f"{built.ffs:,}", built.rams, built.dsps]
        speed = [f"{each:.1f}" for each in (built.fmax_mhz, built.clock_mhz, built.updates_per_second / 1e6)]
        print("|", " | ".join(map(str, [f"`{circuit}`", f"`{board}`", *area, *speed])), "|", flush=True)


if __name__ == "__main__":
    main()
