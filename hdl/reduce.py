"""Trees across the lanes, and accumulators across the rows."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

from amaranth import Module, Mux, Signal, Value

from wtagen.reference.fixed import Format
from wtagen.reference.schedule import Reduction

from .fixed import Fixed, select, shape_of
from .pipeline import Pipeline

T = TypeVar("T")


def tree(items: Sequence[T], combine: Callable[[T, T], T]) -> T:
    """A balanced tree. `combine` always has the lower indices on its left."""
    while len(items) > 1:
        pairs = [combine(left, right) for left, right in zip(items[::2], items[1::2], strict=False)]
        items = [*pairs, *items[2 * len(pairs) :]]
    return items[0]


class Leader(NamedTuple):
    value: Fixed
    index: Fixed  # type: ignore[assignment]  # shadows tuple.index, which nothing here needs
    tie: Fixed


class Reducer:
    """A sum. Every partial total is a tuple of numbers, so that other reductions can have several."""

    def leaf(self, term: Fixed, lane: int) -> Any:
        return (term,)

    def neutral(self, term: Fixed) -> float:
        """The term of a lane that has no neuron."""
        return 0

    def combine(self, left: Any, right: Any) -> Any:
        total = left[0] + right[0]
        if not total.is_constant:
            total.node()
        return (total,)

    def rebase(self, partial: Any, base: Fixed) -> Any:
        """Turn the lane numbers in a row's total into neuron indices."""
        return partial

    def words(self, partial: Any, rows: int) -> list[Format]:
        """The formats of the accumulator."""
        return [_word(each, rows) for each in partial]

    def pack(self, parts: Sequence[Fixed]) -> Any:
        return tuple(parts)

    def total(self, partial: Any) -> Any:
        """What the stopping rule is given."""
        return partial[0]


class _Any(Reducer):
    def combine(self, left: Any, right: Any) -> Any:
        return (select(left[0], 1, right[0]),)

    def words(self, partial: Any, rows: int) -> list[Format]:
        return [_word(each) for each in partial]


class _Leader(_Any):
    def leaf(self, term: Fixed, lane: int) -> Leader:
        return Leader(term, Fixed(lane), Fixed(0))

    def neutral(self, term: Fixed) -> float:
        return float(term.low) - 2.0**-term.fraction

    def combine(self, left: Leader, right: Leader) -> Leader:
        keep = left.value >= right.value
        value, index, tie = (select(keep, a, b) for a, b in zip(left, right, strict=True))
        return Leader(value, index, tie | left.value.equals(right.value))

    def rebase(self, partial: Leader, base: Fixed) -> Leader:
        return partial._replace(index=base + partial.index)

    def words(self, partial: Leader, rows: int) -> list[Format]:
        return [_word(partial.value), _word(partial.index), Format(1)]

    def pack(self, parts: Sequence[Fixed]) -> Leader:
        return Leader(*parts)

    def total(self, partial: Leader) -> Leader:
        return partial


REDUCERS = {Reduction.SUM: Reducer(), Reduction.ANY: _Any(), Reduction.LEADER: _Leader()}


def _word(value: Fixed, times: int = 1) -> Format:
    fraction = max(0, value.fraction)
    return Format.holding(min(0, float(value.low * times)), float(value.high * times), fraction)


def accumulate(
    pipeline: Pipeline,
    reducer: Reducer,
    partial: Any,
    *,
    rows: int,
    clock: int,
    valid: Value,
    first: Value,
    steady: bool,
) -> Any:
    """Combine the rows, one in each clock. The total follows one clock after the last row."""
    m: Module = pipeline.m
    words = reducer.words(partial, rows)
    registers = [Signal(shape_of(word), name="accumulator", reset_less=True) for word in words]
    arriving = [part.word(clock, word) for part, word in zip(partial, words, strict=True)]

    def sources(where: Pipeline, values: list[Value], when: int) -> Any:
        pairs = zip(values, words, strict=True)
        return reducer.pack([Fixed.source(where, "total", v, word, when, steady=steady) for v, word in pairs])

    # The loop closes in one clock, however many levels it has.
    loop = Pipeline(m, per_clock=1000)
    combined = reducer.combine(sources(loop, registers, 0), sources(loop, arriving, 0))
    nexts = [part.word(0, word) for part, word in zip(combined, words, strict=True)]
    with m.If(valid):
        for register, new, both in zip(registers, arriving, nexts, strict=True):
            m.d.sync += register.eq(Mux(first, new, both))
    return sources(pipeline, registers, clock + 1)
