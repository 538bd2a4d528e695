"""Monte Carlo trials with a circuit's own noise."""

import math
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .engines import Engine, check_engine, open_engine
from .reference import Frame, InputError, Runs, Spec, run
from .reference.batch import prepare, to_samples
from .reference.fast import worthwhile
from .reference.fixed import Flags, Floats
from .reference.noise import mix
from .reference.parameters import parse_number
from .specs import Circuit, Params, describe

MAX_TRIALS = 10**8

#: Inputs made at a time.
_CHUNK_VALUES = 1 << 20
#: No lane has this number, so the mixer's output for it is independent of all noise.
_CHOOSING_LANE = 2**32 - 1


@dataclass(frozen=True, eq=False)
class Trials:
    """The outcome of each trial, and their summary. Accuracy and times are NaN if none decided."""

    spec: Spec
    #: For each trial: the neuron that had the best input, and the one that won or led.
    best: NDArray[np.int64]
    winner: NDArray[np.int64]
    #: For each trial: whether it decided, its time in τ, and whether anything saturated.
    finished: Flags
    time: Floats
    saturated: Flags
    #: Neuron updates in a second of running, without compilation.
    updates_per_second: float
    clocks_checked: int = 0

    @property
    def trials(self) -> int:
        return len(self.best)

    @property
    def decided(self) -> float:
        """The fraction of trials that decided."""
        return float(self.finished.mean())

    @property
    def accuracy(self) -> float:
        """The fraction of decided trials that the best input won."""
        return float(np.mean((self.winner == self.best)[self.finished])) if self.decided else math.nan

    @property
    def mean_time(self) -> float:
        return float(self.time[self.finished].mean()) if self.decided else math.nan

    @property
    def sd_time(self) -> float:
        times = self.time[self.finished]
        return float(times.std(ddof=min(1, len(times) - 1))) if self.decided else math.nan


def trials_spec(circuit: Circuit, best: float, rest: float, params: Params | None = None) -> Spec:
    """The spec that `trials` runs. A circuit that is only named gets the defaults of its paper."""
    cls, values = describe(circuit, params)
    return cls.for_trials(best, rest, values)


def trials(
    circuit: Circuit,
    *,
    best: float | None = None,
    rest: float | None = None,
    count: int,
    params: Params | None = None,
    engine: str = "reference",
    progress: Callable[[int], None] | None = None,
) -> Trials:
    """Run `count` decisions in which one neuron, chosen at random, gets `best` and all others `rest`.

    Those default to the task of the circuit's paper. `progress` is called with the trials done so far.
    """
    check_engine(engine)
    usual = describe(circuit)[0].usual_task
    best = parse_number("best", usual[0] if best is None else best)
    rest = parse_number("rest", usual[1] if rest is None else rest)
    if best < rest:
        raise InputError(f"best ({best:g}) is below rest ({rest:g}). Swap them")
    if not isinstance(count, int | np.integer) or not 1 <= count <= MAX_TRIALS:
        raise InputError(f"the number of trials must be a whole number from 1 to {MAX_TRIALS:,}, not {count}")
    spec = trials_spec(circuit, best, rest, params)
    size = max(1, _CHUNK_VALUES // spec.neurons)
    parts, seconds, steps = [], 0.0, 0
    with _runner(spec, engine, worthwhile(spec, count)) as (runner, hardware):
        for first in range(0, count, size):
            places = best_neurons(spec, np.arange(first, min(count, first + size)))
            inputs = spec.task(best, rest, places)
            started = time.perf_counter()
            runs = runner(inputs, first + len(spec.weights))  # loading a row counts as a trial
            seconds += time.perf_counter() - started
            steps += int(runs.steps.sum())
            parts.append((places, runs.winner, runs.decided, runs.time, runs.first("saturated") > 0))
            if progress:
                progress(first + len(places))
        clocks = hardware.clocks_checked if hardware else 0
    places, winner, finished, times, saturated = (np.concatenate(each) for each in zip(*parts, strict=True))
    return Trials(spec, places, winner, finished, times, saturated, steps * spec.neurons / seconds, clocks)


def best_neurons(spec: Spec, numbers: NDArray[np.int64]) -> NDArray[np.int64]:
    """The neuron with the best input in each of these trials. It depends on the seed and nothing else."""
    words = mix(spec.seed, numbers, [_CHOOSING_LANE])[1][:, 0]
    return words.astype(np.int64) * spec.alternatives >> 32


@contextmanager
def _runner(
    spec: Spec, engine: str, compiled: bool
) -> Iterator[tuple[Callable[[Floats, int], Runs], Engine | None]]:
    """A function from inputs and the first trial's number to runs, and the hardware if there is any."""
    if engine != "hardware":
        if engine == "reference" and compiled:
            prepare(spec)
        yield lambda inputs, first: run(spec, inputs, rounding=engine == "reference", first_trial=first), None
        return
    with closing(open_engine(spec, engine)) as hardware:
        hardware.feed(spec.weight_frames(spec.default_weights()))
        # The core numbers its decisions in the order of their frames.
        yield lambda inputs, _: _run_engine(spec, hardware, inputs), hardware


def _run_engine(spec: Spec, engine: Engine, inputs: Floats) -> Runs:
    contexts = 1 if spec.weights else spec.contexts  # only the first has been given weights
    frames = [Frame(row, n % contexts, hold=True) for n, row in enumerate(to_samples(spec, inputs))]
    waiting: dict[int, deque[int]] = defaultdict(deque)
    for n, frame in enumerate(frames):
        waiting[frame.context].append(n)
    rows = []
    for result in engine.feed(frames):
        queue = waiting[result.context]
        rows.append(result.fields() | {"trial": queue.popleft() if result.last else queue[0]})
    rows.sort(key=lambda row: row["trial"])
    return Runs({name: np.array([row[name] for row in rows]) for name in rows[0]}, spec.step_time)
