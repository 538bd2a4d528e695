"""The race's accuracy and time on the task of nWTA's authors."""

import argparse
from typing import Any

import wtagen

#: Neurons, parameters, and the accuracy and time of an independent floating-point simulation.
ROWS: list[tuple[int, dict[str, Any], tuple[float, float] | None]] = [
    (10, {"margin": 0.25}, (0.86, 10.0)),
    (10, {"bound": 16}, (0.88, 16.0)),
    (10, {"bound": 16, "strategy": "serial"}, None),
    (100, {"margin": 0.2}, (0.61, 12.6)),
    (100, {"margin": 0.25}, None),
    (100, {"bound": 18}, (0.70, 17.9)),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=4000)
    args = parser.parse_args()
    print("| N | setting | accuracy | mean time (τ) |\n" + "|---" * 4 + "|")
    for neurons, params, check in ROWS:
        found = wtagen.trials("race", count=args.trials, params={"neurons": neurons, **params})
        accuracy, time = (f" ({check[0]:.2f})", f" ({check[1]:.1f})") if check else ("", "")
        setting = ", ".join(f"`{name}={value}`" for name, value in params.items())
        print(f"| {neurons} | {setting} | {found.accuracy:.3f}{accuracy} | {found.mean_time:.2f}{time} |")


if __name__ == "__main__":
    main()
