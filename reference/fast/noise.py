"""The noise of `reference.noise`, as kernel code."""

from ..noise import DRAW_MEAN, FIELD_BITS, SHIFT_A, SHIFT_B, SHIFT_C, Noise
from .layout import Layout, Neuron, Record, View
from .words import Word, vector, where

_WORDS = vector(32)
_INT32 = -(2**31), 2**31 - 1


def dyadic(*values: float) -> tuple[list[int], int]:
    """These numbers as integers over one power of two, and its exponent."""
    ratios = [float(each).as_integer_ratio() for each in values]
    denominator = max(below for _, below in ratios)
    return [above * (denominator // below) for above, below in ratios], denominator.bit_length() - 1


class NoiseCode:
    def __init__(self, layout: Layout, noise: Noise) -> None:
        self._layout, self._code, self._noise = layout, layout.code, noise
        self.record = Record()
        self._older, self._newer = self.record.add(*_INT32), self.record.add(*_INT32)
        self._limit = 1 << noise.word.bits - 1
        # η is updated in 32 bits or more, so it is kept so.
        self._eta = layout.neuron_record.add(min(-self._limit, _INT32[0]), self._limit)

    def _generators(self, n: Neuron) -> View:
        offset = self._code.let(f"mul nsw i64 {n.column}, {self.record.size}")
        return View(self._code, self._code.let(f"getelementptr i8, ptr %generators, i64 {offset}"))

    def seed(self, n: Neuron, fresh: Word) -> None:
        """Give the fresh trials the generator words that the driver has made."""
        generators, lane = self._generators(n), self._code.let(f"mul i64 {n.column}, {self._layout.span}")
        for state, array in ((self._older, "%older"), (self._newer, "%newer")):
            generators[state] = where(
                fresh, Word(self._code, n.read(array, lane), 32, *_INT32), generators[state]
            )

    def _bitwise(self, operation: str, name: str, other: str | int) -> str:
        return self._code.let(
            f"{operation} {_WORDS} {name}, {f'splat (i32 {other})' if isinstance(other, int) else other}"
        )

    def step(self, n: Neuron, fraction: int) -> Word:
        """Advance these neurons' η, and give its value before that, with `fraction` fraction bits."""
        code, op, noise = self._code, self._bitwise, self._noise
        generators = self._generators(n)
        older, newer = generators[self._older], generators[self._newer]
        mixed = op("xor", older.name, op("lshr", older.name, SHIFT_B))
        for state, before, name in (
            (self._older, older, op("xor", newer.name, op("shl", newer.name, SHIFT_A))),
            (self._newer, newer, op("xor", op("xor", newer.name, op("lshr", newer.name, SHIFT_C)), mixed)),
        ):
            after = Word(code, name, 32, *_INT32)
            generators[state] = after if n.real is None else where(n.real, after, before)

        (decay, gain), shift = dyadic(noise.decay, noise.gain * 2.0**noise.word.fraction)
        fields = op("and", newer.name, (2**FIELD_BITS - 1) * 0x01010101)
        draw = op("lshr", op("mul", fields, 0x01010101), 24)
        eta = n[self._eta].within(-self._limit, self._limit - 1)
        # Wide ranges keep each product in the lanes that its operand already has.
        kick = Word(code, draw, 32, 0, 2**15) * gain
        n[self._eta] = (eta * decay + kick + ((1 << shift >> 1) - gain * DRAW_MEAN)) >> shift
        return eta >> noise.word.fraction - fraction
