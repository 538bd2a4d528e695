"""Feeds trials to a kernel on several threads, giving a slot the next trial as soon as its own ends."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic
from numpy.typing import NDArray

from ..fixed import Floats
from ..spec import Spec
from .kernel import Program
from .native import load
from .words import WIDTH

#: Updates between two looks at whether to stop: a few milliseconds.
_PATIENCE = 1 << 20
_CACHE_LINE = 64
#: Places in the queue, a cache line apart: the next trial to take, and a request to stop.
_NEXT, _STOP = 0, _CACHE_LINE // 8
#: The first rows that a kernel writes.
_EMIT, _LAST, _SATURATED = range(3)


def _compiled(function: Callable[..., Any]) -> Any:
    """Nothing here allocates, so Numba need not count references, which threads would contend for."""
    try:
        return numba.njit(nogil=True, _nrt=False, cache=True)(function)
    except RuntimeError:  # Numba has nowhere to keep its cache
        return numba.njit(nogil=True, _nrt=False)(function)


@intrinsic
def _call(_: Any, address: Any, arguments: Any) -> Any:
    """Call the function at an address with a tuple of integers and pointers."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> None:
        values = [builder.extract_value(given[1], n) for n in range(len(arguments))]
        kind = ir.FunctionType(ir.VoidType(), [each.type for each in values])
        builder.call(builder.inttoptr(given[0], kind.as_pointer()), values)

    return numba.void(address, arguments), generate


@intrinsic
def _fetch_add(_: Any, counters: Any, place: Any, amount: Any) -> Any:
    """Add to an element of an array atomically, and give what it held."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        array = context.make_array(counters)(context, builder, given[0])
        return builder.atomic_rmw("add", builder.gep(array.data, [given[1]]), given[2], "monotonic")

    return numba.int64(counters, numba.int64, numba.int64), generate


@_compiled
def _scale(samples: Any, stage: Any, inputs: Any) -> bool:
    """The input stage: samples times the gain, rounded and limited. Says whether the limits changed one."""
    gain, low, high = stage
    clipped = False
    for n in range(len(samples)):
        value = np.floor(samples[n] * gain + 0.5)
        clipped |= (value < low) | (value > high)
        inputs[n] = np.int32(min(max(value, low), high))
    return clipped


@_compiled
def _work(
    functions: Any, memory: Any, job: Any, queue: Any, samples: Any, scratch: Any, results: Any
) -> None:
    """Run trials until none is left, or `queue` says to stop."""
    start, advance = functions
    first_trial, stage, budget, portion = job
    # For each slot: where its next result goes, and whether its input was clipped.
    inputs, older, newer, out, places, clipped = scratch
    given = inputs.ctypes.data, older.ctypes.data, newer.ctypes.data
    count, live, trial, end = len(samples), 0, 0, 0
    while _fetch_add(queue, _STOP, 0) == 0:
        for slot in range(len(places)):
            if live >> slot & 1:
                continue
            if trial == end and end < count:
                trial = _fetch_add(queue, _NEXT, portion)
                end = trial + portion
            if trial < min(end, count):
                places[slot], clipped[slot] = (
                    trial * (results.shape[1] // count),
                    _scale(samples[trial], stage, inputs),
                )
                _call(start, (*memory, 1 << slot, *given, first_trial + trial))
                live, trial = live | 1 << slot, trial + 1
        if not live:
            return
        _call(advance, (*memory, live, out.ctypes.data, budget))
        for slot in range(len(places)):
            if out[_EMIT, slot]:
                out[_SATURATED, slot] |= clipped[slot]
                for field in range(len(results)):
                    results[field, places[slot]] = out[1 + field, slot]
                places[slot] += 1
                live ^= out[_LAST, slot] << slot


def _aligned(count: int, kind: Any = np.uint8) -> NDArray[Any]:
    """Zeros that share no cache line with another thread's."""
    size = count * np.dtype(kind).itemsize
    block = np.zeros(size + 2 * _CACHE_LINE, dtype=np.uint8)
    return block[-block.ctypes.data % _CACHE_LINE :][:size].view(kind)


def drive(
    spec: Spec,
    program: Program,
    samples: Floats,
    first_trial: int,
    threads: int,
    weights: Floats | None = None,
) -> Floats:
    """Run a trial for each row of samples. Gives a row for each field, in units of its lowest bit."""
    native, word, fields = load(program.text), spec.input_word, len(program.fields)
    samples = np.require(samples, np.float64, ["C", "A", "W"])
    numbers = np.array(program.numbers, dtype=np.int64)
    table = np.append(np.ravel([] if weights is None else weights) / word.lsb, np.zeros(WIDTH)).astype(
        np.int32
    )
    results = np.zeros((fields, len(samples) * program.results))
    queue = _aligned(2 * _STOP, np.int64)
    stage = tuple(each / word.lsb for each in (spec.coefficients["input_gain"].value, word.min, word.max))
    # A thread takes trials in portions, so that two seldom write to one cache line, but ends with the others.
    portion = min(256, 1 + len(samples) // (256 * threads))
    job = (first_trial % 2**32, stage, 1 + _PATIENCE // spec.neurons, portion)
    lanes = -(-spec.lanes // WIDTH) * WIDTH

    def work() -> None:
        blocks: list[NDArray[Any]] = [numbers, table, *map(_aligned, program.sizes)]
        memory = tuple(each.ctypes.data for each in blocks)
        scratch = (
            _aligned(spec.neurons + WIDTH, np.int32),
            *(_aligned(lanes, np.uint32) for _ in range(2)),
            _aligned((1 + fields) * WIDTH, np.int64).reshape(-1, WIDTH),
            *(_aligned(program.slots, np.int64) for _ in range(2)),
        )
        _work((native.start, native.advance), memory, job, queue, samples, scratch, results)

    if not len(samples):
        work()
        return results
    # The caller's thread only waits, so that it can take Ctrl-C. Windows needs it to wake up for that.
    with ThreadPoolExecutor(threads, "wtagen") as pool:
        try:
            workers = [pool.submit(work) for _ in range(threads)]
            while wait(workers, timeout=0.1).not_done:
                pass
        finally:
            queue[_STOP] = 1
    for worker in workers:
        worker.result()
    return results
