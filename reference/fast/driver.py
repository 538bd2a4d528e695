"""Feeds trials to a kernel on several threads, giving a slot the next trial as soon as its own ends."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic
from numpy.typing import NDArray

from ..noise import LANE_SALT, MIX_ROUNDS, SEED_SALT, SHIFT_B
from ..spec import Spec
from .kernel import Program
from .native import load
from .words import WIDTH

#: Updates between two looks at whether to stop: a few milliseconds.
_PATIENCE = 1 << 20
_CACHE_LINE = 64


def _compiled(function: Callable[..., Any]) -> Any:
    try:
        return numba.njit(nogil=True, cache=True)(function)
    except RuntimeError:  # Numba has nowhere to keep its cache
        return numba.njit(nogil=True)(function)


@intrinsic
def _call(_: Any, address: Any, arguments: Any) -> Any:
    """Call the function at an address with a tuple of integers and pointers."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> None:
        values = [builder.extract_value(given[1], n) for n in range(len(arguments))]
        kind = ir.FunctionType(ir.VoidType(), [each.type for each in values])
        builder.call(builder.inttoptr(given[0], kind.as_pointer()), values)

    return numba.void(address, arguments), generate


@intrinsic
def _fetch_add(_: Any, counter: Any, amount: Any) -> Any:
    """Add to an array's first element atomically, and give what it held."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        array = context.make_array(counter)(context, builder, given[0])
        return builder.atomic_rmw("add", array.data, given[1], "monotonic")

    return numba.int64(counter, numba.int64), generate


@_compiled
def _seed(seed: int, trial: int, older: Any, newer: Any) -> None:
    """`noise.seed_generators` for one trial. Each cast stops Numba from widening to 64 bits."""
    u32 = np.uint32
    for lane in range(len(older)):
        left, right = u32(trial), u32(lane ^ LANE_SALT)
        for count in range(MIX_ROUNDS):
            by1 = u32(u32(left << u32(1)) | u32(left >> u32(31)))
            by2 = u32(u32(left << u32(2)) | u32(left >> u32(30)))
            by8 = u32(u32(left << u32(8)) | u32(left >> u32(24)))
            left, right = u32(right ^ (by1 & by8) ^ by2 ^ u32(seed ^ SEED_SALT ^ count)), left
        older[lane], newer[lane] = left | u32(1), right ^ (right >> u32(SHIFT_B))


@_compiled
def _work(
    functions: Any,
    memory: Any,
    job: Any,
    queue: Any,
    inputs: Any,
    seeds: Any,
    out: Any,
    held: Any,
    results: Any,
) -> None:
    """Run trials until the queue is empty. `held` has each slot's trial, and its count of results."""
    start, advance = functions
    seed, first_trial, neurons, budget = job
    older, newer, live, waiting = seeds[0], seeds[1], 0, True
    while _fetch_add(queue[1], 0) == 0:
        for slot in range(len(held)):
            if waiting and not live >> slot & 1:
                trial = _fetch_add(queue[0], 1)
                waiting = trial < len(results)
                if waiting:
                    _seed(seed, first_trial + trial, older, newer)
                    given = inputs[trial * neurons :].ctypes.data
                    _call(start, (*memory, 1 << slot, given, older.ctypes.data, newer.ctypes.data))
                    held[slot, 0], held[slot, 1] = trial, 0
                    live |= 1 << slot
        if not live:
            return
        _call(advance, (*memory, live, out.ctypes.data, budget))
        for slot in range(len(held)):
            if out[0, slot]:
                for row in range(len(out)):
                    results[held[slot, 0], held[slot, 1], row] = out[row, slot]
                held[slot, 1] += 1
                live ^= out[1, slot] << slot


def _aligned(size: int) -> NDArray[np.uint8]:
    """Zeroed bytes that share no cache line with another thread's."""
    block = np.zeros(size + 2 * _CACHE_LINE, dtype=np.uint8)
    return block[-block.ctypes.data % _CACHE_LINE :][:size]


def drive(
    spec: Spec, program: Program, inputs: NDArray[Any], first_trial: int, threads: int
) -> NDArray[np.int64]:
    """Run a trial for each row of integer inputs. Gives (trials, results, 1 + fields): `emit` comes first."""
    native, rows = load(program.text), 1 + len(program.fields)
    flat = np.zeros(inputs.size + WIDTH, dtype=np.int32)
    flat[: inputs.size] = inputs.ravel()
    numbers = np.array(program.numbers, dtype=np.int64)
    results = np.zeros((len(inputs), program.results, rows), dtype=np.int64)
    # The next trial, and a request to stop, each in its own cache line.
    queue = _aligned(2 * _CACHE_LINE).view(np.int64).reshape(2, -1)
    job = (spec.seed, first_trial % 2**32, spec.neurons, 1 + _PATIENCE // spec.neurons)
    lanes = -(-spec.lanes // WIDTH) * WIDTH if program.sizes[2] else 0

    def work() -> None:
        blocks: list[NDArray[Any]] = [numbers, *map(_aligned, program.sizes)]
        memory = tuple(each.ctypes.data for each in blocks)
        seeds = _aligned(8 * lanes).view(np.uint32).reshape(2, lanes)
        out = _aligned(8 * rows * WIDTH).view(np.int64).reshape(rows, WIDTH)
        held = _aligned(16 * program.slots).view(np.int64).reshape(-1, 2)
        _work((native.start, native.advance), memory, job, queue, flat, seeds, out, held, results)

    if not len(inputs):
        work()
        return results
    # The caller's thread only waits, so that it can take Ctrl-C. Windows needs it to wake up for that.
    with ThreadPoolExecutor(threads, "wtagen") as pool:
        try:
            workers = [pool.submit(work) for _ in range(threads)]
            while wait(workers, timeout=0.1).not_done:
                pass
        finally:
            queue[1, 0] = 1
    for worker in workers:
        worker.result()
    return results
