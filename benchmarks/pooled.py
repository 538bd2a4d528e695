"""The pooled circuit's activities in each setting, and how its time to settle grows with its size."""

from typing import Any

import numpy as np

import wtagen
from wtagen.reference import Pooled, run

SETTINGS: list[dict[str, Any]] = [
    {},
    {"w_self": 1.2, "tau_inh": 0.125},
    {"w_self": 0.5, "power": 2},
    {"w_self": 0.5, "power": 0.5},
    {"form": "divisive", "w_inh": 2},
    {"form": "simplex"},
    {"form": "simplex", "k": 2},
]
SIZED: list[dict[str, Any]] = [{}, {"w_self": 1.2}, {"power": 0.5}, {"form": "divisive"}, {"form": "simplex"}]
#: Rows of random inputs for each number of neurons.
ROWS = {12: 100, 100: 5}


def named(params: dict[str, Any]) -> str:
    return ", ".join(f"`{name}={value}`" for name, value in params.items()) or "the defaults"


def steps(params: dict[str, Any], neurons: int) -> str:
    inputs = np.random.default_rng(neurons).uniform(0, 1, (ROWS[neurons], neurons))
    found = run(Pooled(neurons=neurons, **params), inputs)
    unsettled = np.count_nonzero(~found.decided)
    return f"{np.median(found.steps):,.0f}" + f" ({unsettled} timed out)" * bool(unsettled)


def main() -> None:
    print("| setting | activities | steps |\n" + "|---" * 3 + "|")
    for params in SETTINGS:
        row = [0.9, 0.6, 0.5, -0.2] if params.get("form") == "simplex" else [1, 0.9, 0.8, 0.5]
        (found,) = wtagen.decide("pooled", [row], params=params, engine="reference").decisions
        print(f"| {named(params)} | {', '.join(f'{x:.4f}' for x in found.activity or ())} | {found.steps} |")
    sizes = " | ".join(f"N = {neurons:,}, {rows} rows" for neurons, rows in ROWS.items())
    print(f"\n| setting | {sizes} | clocks a step |\n" + "|---" * (2 + len(ROWS)) + "|")
    for params in SIZED:
        cells = " | ".join(steps(params, neurons) for neurons in ROWS)
        print(f"| {named(params)} | {cells} | {Pooled(**params).schedule.clocks_per_step} |", flush=True)


if __name__ == "__main__":
    main()
