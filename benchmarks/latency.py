"""The time of one nWTA step on an ECP5-85F after place-and-route, with one neuron in each lane."""

import argparse

from wtagen.boards.measure import measure_ecp5
from wtagen.hdl import Core
from wtagen.hdl.verilog import core_verilog
from wtagen.reference import NWTA


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--neurons", type=int, nargs="+", default=[64])
    parser.add_argument("--logic-levels", type=int, nargs="+", default=[NWTA.logic_levels])
    args = parser.parse_args()
    print(
        "| neurons | logic_levels | clocks | Fmax (MHz) | step (ns) | LUTs | flip-flops |\n"
        + "|---" * 7
        + "|"
    )
    for neurons in args.neurons:
        for levels in args.logic_levels:
            spec = NWTA(neurons=neurons, logic_levels=levels)
            found = measure_ecp5(core_verilog(Core(spec), "nwta"), "nwta")
            clocks = spec.schedule.clocks_per_step
            row = [neurons, levels, clocks, f"{found.fmax_mhz:.1f}", f"{1000 * clocks / found.fmax_mhz:.1f}"]
            print("|", " | ".join(map(str, [*row, found.luts, found.ffs])), "|", flush=True)


if __name__ == "__main__":
    main()
