"""The tables of docs/lca.md for the paper's task: time at 10% errors, and learning."""

import argparse

import numpy as np

from wtagen.reference import LCA, Tuned, learn, msprt, tune_threshold

WIDTHS = (0, 1, 2, 3, 4, 6)


def _row(name: str, found: list[Tuned]) -> None:
    cells = [f"{each.mean_time:.2f}" if each.reached else f"errors {each.error_rate:.2f}" for each in found]
    print(f"| {name} | {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=2000, help="for each mean time")
    trials = parser.parse_args().trials
    print("mean time at signal and weight widths", *WIDTHS)
    for geometry in "line", "ring":
        specs = [LCA.paper(geometry=geometry, signal_width=width) for width in WIDTHS]
        _row(f"{geometry}, lca", [tune_threshold(spec, trials=trials) for spec in specs])
        _row(f"{geometry}, MSPRT", [msprt(spec, trials=trials) for spec in specs])
    print("at signal width 4, and weight widths 0 2 4 6")
    specs = [LCA.paper(signal_width=4, weight_width=width) for width in (0, 2, 4, 6)]
    _row("ring, lca", [tune_threshold(spec, trials=trials) for spec in specs])

    spec = LCA.paper(signal_width=4)
    found = learn(spec)
    for name, part in ("first 20", np.s_[:, :20]), ("last 100", np.s_[:, -100:]):
        accuracy, time = found.correct[part].mean(), found.time[part].mean()
        print(f"{name}: accuracy {accuracy:.3f}, time {time:.3f}, reward rate {accuracy / (time + 0.5):.3f}")
    rows = zip(found.weights.mean(axis=0), spec.tuning(4), strict=True)
    print("correlation with the signals:", *(f"{np.corrcoef(*pair)[0, 1]:.3f}" for pair in rows))


if __name__ == "__main__":
    main()
