"""The peers' side of cpu.py. It runs in their own environment, and prints one line of JSON."""

import importlib
import json
import math
import resource
import statistics
import sys
import tempfile
import time
from importlib import metadata
from typing import Any

import numpy as np

BEST, REST = 1.0, 0.95


def _brian2(p: dict[str, Any], precision: str, folder: str) -> dict[str, Any]:
    """Many trials side by side in one group, with one pool for each. Nothing looks for a decision."""
    b = importlib.import_module("brian2")
    b.set_device("cpp_standalone", build_on_run=False)
    b.device.reinit()
    b.device.activate(build_on_run=False)
    b.prefs.core.default_float_dtype = getattr(np, precision)
    b.prefs.codegen.cpp.extra_compile_args_gcc = ["-w", "-O3", "-ffast-math", "-march=native", "-std=c++17"]
    b.prefs.devices.cpp_standalone.extra_make_args_unix = []

    neurons, trials = p["neurons"], p["values"] // p["neurons"]
    decay = math.exp(-p["dt"] / p["tau_noise"])
    names = {name: p[name] for name in ("alpha", "beta", "theta")}
    names |= {"h": p["dt"], "decay": decay, "kick": p["sigma"] * math.sqrt(1 - decay**2)}
    pools = b.NeuronGroup(trials, "S : 1", name="pools")
    cells = b.NeuronGroup(
        trials * neurons, "x : 1\neta : 1\ng : 1\ndrive : 1 (constant)\nS : 1 (linked)", name="cells"
    )
    trial = np.arange(trials * neurons) // neurons
    cells.S = b.linked_var(pools, "S", index=trial)
    cells.drive = np.tile([BEST] + [REST] * (neurons - 1), trials)
    cells.run_regularly(
        """x += h * (clip(drive + eta + alpha * x - beta * (S - g), 0, inf) - x)
        g = x * int(x >= theta)
        eta = decay * eta + kick * randn()""",
        when="end",
    )
    gather = b.Synapses(cells, pools, "S_post = g_pre : 1 (summed)", name="gather")
    gather.connect(i=np.arange(trials * neurons), j=trial)
    b.Network(pools, cells, gather).run(p["steps"] * b.defaultclock.dt, namespace=names)
    b.device.build(directory=folder, run=False)

    seconds = []
    for _ in range(p["rounds"]):
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        b.device.run(with_output=False)
        # Its own timer leaves out start-up, and CPU time leaves out waiting. It gets the shorter.
        seconds.append(
            min(b.device._last_run_time, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before)
        )
    return {
        "name": f"Brian2 {b.__version__}, {precision}",
        "rate": trials * neurons * p["steps"] / statistics.median(seconds),
        "check": float(np.mean(cells.x[:])),
    }


def brian2(p: dict[str, Any]) -> dict[str, Any]:
    found = []
    for precision in ("float32", "float64"):
        with tempfile.TemporaryDirectory() as folder:
            found.append(_brian2(p, precision, folder))
    return max(found, key=lambda each: each["rate"])


def ssm(p: dict[str, Any]) -> dict[str, Any]:
    """Its compiled race, called directly, with the least output."""
    race = importlib.import_module("cssm").race_model
    neurons, rates = p["neurons"], []
    drifts = np.array([[BEST] + [REST] * (neurons - 1)], dtype=np.float32)
    arrays = {"v": drifts, "z": 0 * drifts, "s": 0 * drifts + np.float32(p["sigma"] * math.sqrt(p["dt"]))}
    arrays |= {"t": np.zeros((1, 1), np.float32), "deadline": np.full(1, 999, np.float32)}

    def bound(t: Any, a: float) -> Any:
        return a + 0 * t

    for seed in range(p["rounds"]):
        started = time.process_time()
        times = race(
            **arrays,
            delta_t=p["dt"],
            max_t=2 * p["bound"],
            n_samples=max(8, 8000 // neurons),
            boundary_fun=bound,
            boundary_params={"a": np.full(1, p["bound"], np.float32)},
            random_state=seed,
            return_option="minimal",
        )["rts"]
        rates.append(float(times.sum()) / p["dt"] * neurons / (time.process_time() - started))
    name = f"ssm-simulators {metadata.version('ssm-simulators')}"
    return {"name": name, "rate": statistics.median(rates), "check": float(times.mean())}


if __name__ == "__main__":
    print(json.dumps({"brian2": brian2, "ssm": ssm}[sys.argv[1]](json.loads(sys.argv[2]))))
