"""The noise of `reference.noise`, as kernel code."""

from collections.abc import Sequence

from ..noise import DRAW_MEAN, FIELD_BITS, LANE_SALT, MIX_ROUNDS, SEED_SALT, SHIFT_A, SHIFT_B, SHIFT_C, Noise
from .layout import RAMP, Layout, Neuron, Record, View
from .words import WIDTH, Word, dyadic, lane_bits, vector

_INT32 = -(2**31), 2**31 - 1
_FIELDS = (2**FIELD_BITS - 1) * 0x01010101

#: AVX2 packs and unpacks within each half of a register. Generators lie in the order that undoes that.
_PACKED = (0, 1, 2, 3, 8, 9, 10, 11, 4, 5, 6, 7, 12, 13, 14, 15)


class NoiseCode:
    """Each lane's generator and each neuron's η, for any processor and any width."""

    def __init__(self, layout: Layout, noise: Noise) -> None:
        self._layout, self._code = layout, layout.code
        self.record = Record()
        self._older, self._newer = self.record.add(*_INT32), self.record.add(*_INT32)
        limit = 1 << noise.word.bits - 1
        self._eta = layout.neuron_record.add(-limit, limit - 1)
        # η ← (decay·η + gain·fields + offset) >> shift, where `fields` is the draw plus its mean.
        (self._decay, self._gain), self._shift = dyadic(noise.decay, noise.gain / noise.word.lsb)
        self._offset = (1 << self._shift >> 1) - self._gain * DRAW_MEAN
        self._excess = noise.word.fraction - layout.spec.fraction_bits
        reach = max(1, int(limit * 2.0**-self._excess))
        #: The range of what `step` gives.
        self.reach = -reach, reach - 1

    def _generators(self, n: Neuron) -> View:
        offset = self._code.let(f"mul nsw i64 {n.column}, {self.record.size}")
        return View(self._code, self._code.let(f"getelementptr i8, ptr %generators, i64 {offset}"))

    def _ordered(self, word: Word) -> Word:
        """From the neurons' order to that of their generators."""
        return word

    def mix(self) -> None:
        """`noise.seed_generators` for the trial that starts, into the arrays `older` and `newer`."""
        code, op, spec, words = self._code, self._op, self._layout.spec, vector(32)

        def rotate(name: str, by: int) -> str:
            return op("or", op("shl", name, by), op("lshr", name, 32 - by))

        def spread(scalar: str) -> str:
            return code.splat(code.let(f"trunc i64 {scalar} to i32"), 32)

        key = spread(code.number(spec.seed ^ SEED_SALT))
        with code.loop(code.number(spec.lanes), step=str(WIDTH)) as lane:
            left, right = spread("%trial"), op("xor", op("add", spread(lane), RAMP), LANE_SALT)
            for count in range(MIX_ROUNDS):
                scrambled = op("xor", op("and", rotate(left, 1), rotate(left, 8)), rotate(left, 2))
                left, right = op("xor", scrambled, op("xor", right, op("xor", key, count))), left
            seeds = {"%older": op("or", left, 1), "%newer": op("xor", right, op("lshr", right, SHIFT_B))}
            for array, name in seeds.items():
                place = code.let(f"getelementptr i32, ptr {array}, i64 {lane}")
                code.do(f"store {words} {name}, ptr {place}, align 4")

    def seed(self, n: Neuron, fresh: Word) -> None:
        """Give the fresh trials the generator words that `mix` has made."""
        generators, lane = self._generators(n), self._code.let(f"mul i64 {n.column}, {self._layout.span}")
        for state, array in ((self._older, "%older"), (self._newer, "%newer")):
            given = Word(self._code, n.read(array, lane), 32, *_INT32)
            generators.replace(state, self._ordered(fresh), self._ordered(given))

    def _op(self, operation: str, name: str, other: str | int) -> str:
        """An operation on 32-bit words, which may wrap."""
        operand = f"splat (i32 {other})" if isinstance(other, int) else other
        return self._code.let(f"{operation} {vector(32)} {name}, {operand}")

    def step(self, n: Neuron) -> Word:
        """Advance these neurons' η, and give it in the units of an input."""
        op, generators = self._op, self._generators(n)
        older, newer = generators[self._older], generators[self._newer]
        mixed = op("xor", older.name, op("lshr", older.name, SHIFT_B))
        for state, name in (
            (self._older, op("xor", newer.name, op("shl", newer.name, SHIFT_A))),
            (self._newer, op("xor", op("xor", newer.name, op("lshr", newer.name, SHIFT_C)), mixed)),
        ):
            after = Word(self._code, name, 32, *_INT32)
            if n.real is None:
                generators[state] = after
            else:
                generators.replace(state, self._ordered(n.real), after)
        eta = self._filter(n[self._eta], op("and", newer.name, _FIELDS)).within(self._eta.low, self._eta.high)
        if self._decay:
            n[self._eta] = eta
        return eta >> self._excess

    def _filter(self, eta: Word, fields: str) -> Word:
        total = Word(self._code, self._op("lshr", self._op("mul", fields, 0x01010101), 24), 32, 0, 2**15)
        return (eta * self._decay + total * self._gain + self._offset) >> self._shift


class PackedNoiseCode(NoiseCode):
    """The same with AVX2's multiply-adds, where η and its coefficients fit 16 bits."""

    @staticmethod
    def suits(noise: Noise) -> bool:
        coefficients, _ = dyadic(noise.decay, noise.gain / noise.word.lsb)
        return noise.word.bits <= 16 and lane_bits(*coefficients) == 16

    def _pick(self, kind: str, first: str, second: str, places: Sequence[int]) -> str:
        mask = ", ".join(f"i32 {each}" for each in places)
        return self._code.let(
            f"shufflevector {kind} {first}, {kind} {second}, <{len(places)} x i32> <{mask}>"
        )

    def _ordered(self, word: Word) -> Word:
        name = self._pick(vector(word.bits), word.name, "poison", _PACKED)
        return Word(self._code, name, word.bits, word.low, word.high)

    def _filter(self, eta: Word, fields: str) -> Word:
        code, octets, shorts, longs = self._code, "<32 x i8>", vector(16), "<8 x i32>"

        def add_pairs(values: str) -> str:
            return code.call(shorts, "x86.avx2.pmadd.ub.sw", (octets, values), (octets, "splat (i8 1)"))

        def halves(values: str) -> list[str]:
            return [self._pick(vector(32), values, "poison", range(at, at + 8)) for at in (0, 8)]

        pairs = [add_pairs(code.let(f"bitcast {longs} {half} to {octets}")) for half in halves(fields)]
        total = add_pairs(code.call(octets, "x86.avx2.packuswb", *((shorts, each) for each in pairs)))
        if not self._decay and self._gain < 256:  # white noise needs no wider lanes
            draw = Word(code, total, 16, 0, 2 * DRAW_MEAN) - DRAW_MEAN
            return (draw * self._gain).rounded(self._shift)
        both = code.constant(self._gain << 16 | self._decay).at(32)
        weights = code.let(f"bitcast {longs} {halves(both)[0]} to {shorts}")
        sums = []
        for places in (_PACKED[:8], _PACKED[8:]):
            mingled = self._pick(shorts, eta.name, total, [at + side for at in places for side in (0, 16)])
            sums.append(code.call(longs, "x86.avx2.pmadd.wd", (shorts, mingled), (shorts, weights)))
        whole = Word(code, self._pick(longs, sums[0], sums[1], range(16)), 32, -(2**30), 2**30 + 2**23)
        shifted = ((whole + self._offset) >> self._shift).at(32)
        packed = code.call(shorts, "x86.avx2.packssdw", *((longs, half) for half in halves(shifted)))
        return Word(code, packed, 16, eta.low, eta.high)


def noise_code(layout: Layout, noise: Noise, avx2: bool) -> NoiseCode:
    return (PackedNoiseCode if avx2 and PackedNoiseCode.suits(noise) else NoiseCode)(layout, noise)
