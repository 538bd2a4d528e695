"""The LCA kernel: `LCAModel.step` on integers, for decisions with weights that stay as they are."""

import functools

from ..lca import LCA
from .kernel import Kernel, Step, counts
from .layout import Neuron
from .reductions import Max, Reduction, Sum
from .words import Word, dyadic, maximum, minimum, where


class LCAKernel(Kernel[LCA]):
    usual_time = 0.5

    def declare(self) -> None:
        spec = self.spec
        self._x = self.neuron_state(*counts(spec.x_word))
        reach = spec.neurons * (self._x.low >> spec.guard_bits)
        self._total = self.shared_state(reach, -reach)

    def step(self, expired: Word) -> Step:
        spec, c, places = self.spec, self.c, self.spec.coefficient_bits
        inhibition = self.shared[self._total].times(c["m"], places)
        (dt,), shift = dyadic(spec.step_time * 2**spec.guard_bits)

        def update(n: Neuron) -> list[Reduction]:
            own = (n[self._x] >> spec.guard_bits).times(c["m"] - c["leak"], places)
            dx = n[self.noisy_input] + own - inhibition
            free = n[self._x] + (dx if dt == 1 else dx * dt).rounded(shift)
            n[self._x] = x = minimum(maximum(free, self._x.low), self._x.high)
            a = x >> spec.guard_bits
            readout = (a.times(self.weight(n, row), spec.fraction_bits) for row in range(spec.classes))
            return [Max(~x.equals(free)), Sum(a), *map(Sum, readout)]

        saturated, self.shared[self._total], *y = self.each_neuron(update)
        top = functools.reduce(maximum, y)
        crossed = top >= c["threshold"]

        def report() -> dict[str, Word]:
            winner = level = nothing = self.code.constant(0)
            for row in reversed(range(spec.classes)):
                winner, level = where(y[row].equals(top), row, winner), level + y[row].equals(top)
            return {"winner": winner, "empty": nothing, "tie": level > 1, "weight": nothing}

        return Step(saturated > 0, crossed | expired, crossed | expired, crossed, report)
