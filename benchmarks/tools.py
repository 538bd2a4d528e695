"""What the commands themselves cost, at a usual size and at ten times that."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np


def measure(command: str, folder: Path) -> tuple[float, float]:
    """Seconds on the clock, and the peak memory in MB of the command or of its largest child."""
    started = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "wtagen", *command.split()],
        cwd=folder,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"WTAGEN_THREADS": "1"},
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"wtagen {command} failed")
    return time.perf_counter() - started, usage.ru_maxrss / 1024


def main() -> None:
    trials = "trials nwta --rest 0.5 -s dt=1/512"
    # The last two are what is timed. Any before them fill the caches.
    cases = {
        "`--help`": ["--help"],
        "`verilog`, 102 and 1,024 lanes": [f"verilog nwta -s neurons={n} -o core" for n in (2, 102, 1024)],
        "`decide`, 12 channels, 1,200 and 12,000 frames": [f"decide nwta {n}.csv" for n in (12, 1200, 12000)],
        "`trials`, 10,000 and 100,000 of 10 neurons": [
            f"{trials} -s neurons=10 -n {n}" for n in (5000, 10_000, 100_000)
        ],
        "`trials`, 100 of 1,000 and of 10,000 neurons": [
            f"{trials} -s neurons={n} -n 100" for n in (1000, 1000, 10_000)
        ],
    }
    print("| command | usual size | ten times that |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        folder, random = Path(name), np.random.default_rng(0)
        for frames in 12, 1200, 12000:
            readings = random.normal(np.linspace(-90, -65, 12), 4, (frames, 12))
            header = ",".join(f"ch{n}" for n in range(12))
            np.savetxt(folder / f"{frames}.csv", readings, "%.0f", ",", header=header, comments="")
        for label, commands in cases.items():
            costs = [measure(command, folder) for command in commands][-2:]
            print(f"| {label} |", " | ".join(f"{s:.2f} s, {mb:.0f} MB" for s, mb in costs), "|", flush=True)


if __name__ == "__main__":
    main()
