"""The clock on which everything happens. The hardware is built to this, and lockstep predicts from it.

Logic is measured in levels: one adder, comparator or multiplexer each. A register follows every
`logic_levels` of them. Clock 0 of a step is the one in which the sequencer issues it.
"""

import enum
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from .fixed import ceil_log2, signed_digits
from .noise import MIX_ROUNDS

if TYPE_CHECKING:
    from .spec import Spec


#: So many lanes are a region. More cover so much of a chip that its wires need clocks to themselves.
NEAR_LANES = 16


class Reduction(enum.Enum):
    """How one value from each neuron becomes one total."""

    SUM = enum.auto()
    ANY = enum.auto()
    #: The largest value, the lowest index that has it, and whether another has it too.
    LEADER = enum.auto()
    #: The largest value, the lowest index that has it, and the second-largest value.
    PODIUM = enum.auto()
    #: A flag from each neuron, side by side.
    BITS = enum.auto()

    def levels(self, lanes: int, lookahead: bool) -> int:
        """Levels of a tree over so many lanes."""
        height = ceil_log2(lanes)
        if self is Reduction.LEADER:
            return 2 * height - lookahead * (height // 2)
        return height * {Reduction.BITS: 0, Reduction.PODIUM: 3}.get(self, 1)


@dataclass(frozen=True)
class Total:
    reduction: Reduction
    #: Levels from this total to the verdict on the step.
    conclude: int
    #: Levels from a neuron's new state to its term, where they are fewer than `Depths.measure`.
    measure: int | None = None
    #: Only a result needs it. With state in registers, only a step that gives one then waits for it.
    reported: bool = False


@dataclass(frozen=True)
class Depths:
    """Upper bounds on a circuit's levels of logic. Hardware that is deeper refuses to build."""

    #: From the shared state to what the lanes receive.
    broadcast: int
    #: The part of a neuron's update that needs only its own state, input and noise.
    front: int
    #: The rest of the update.
    back: int
    #: From a neuron's new state to its terms of the totals.
    measure: int
    totals: Mapping[str, Total]
    #: What the stopping rule works out from the shared state alone, while it waits for the totals.
    prepare: int = 0


def sum_levels(*ready: int) -> int:
    """The level at which a sum is ready, given the level of each term."""
    return ceil_log2(sum(2.0**level for level in ready)) if ready else 0


def scaled(constant: float, ready: int = 0) -> list[int]:
    """The terms, for `sum_levels`, of a constant times a value that is ready at this level."""
    return [ready] * len(signed_digits(constant))


def euler_levels(factor: float, guard_bits: int) -> int:
    """Levels from a rate to x + round(rate·factor), where x has `guard_bits` more fraction bits."""
    digits = signed_digits(factor)
    return 1 if len(digits) == 1 and -digits[0][1] <= guard_bits else 1 + sum_levels(*scaled(factor), 0)


def product_levels(ready: int, logic_levels: int) -> int:
    """A bound on the level of a product of two variables, which takes a whole clock to itself."""
    return ready + 2 * logic_levels - 1


class Schedule:
    """The timing of one spec, in clocks."""

    def __init__(self, spec: "Spec") -> None:
        self._per_clock = per_clock = spec.logic_levels
        depths, noise = spec.depths, spec.noise()

        #: Neurons that share a lane.
        self.rows = -(-spec.neurons // spec.lanes)
        #: Beats in a frame.
        self.beats = -(-spec.neurons // spec.samples_per_beat)
        #: Whether state lives in registers. Otherwise it lives in RAM.
        self.direct = spec.in_registers
        #: Whether it is built for distance: with a relay in each region, and more registers in each lane.
        self.wide = spec.lanes > NEAR_LANES and not self.direct
        #: Whether some lanes have no neuron in the last row.
        self.padded = spec.neurons % spec.lanes != 0
        self.totals = {**depths.totals, "saturated": Total(Reduction.ANY, 0, measure=0)}

        # From the new state to the verdict, in levels after the state's register.
        trees = {
            name: self._tree(
                spec, total.reduction, depths.measure if total.measure is None else total.measure
            )
            for name, total in self.totals.items()
        }
        #: Clocks from the new state to the accumulators, which only a folded circuit has.
        self.tree_clocks = self.clocks(max(trees.values()) + 1)
        if self.rows > 1:
            trees = dict.fromkeys(trees, (self.tree_clocks + 1) * per_clock)
        # One more level is for the sequencer, which acts on the verdict in the same clock.
        needs = {name: self.clocks(trees[name] + total.conclude + 1) for name, total in self.totals.items()}
        gather = max(needs[name] for name, each in self.totals.items() if not (each.reported and self.direct))
        #: Clocks that a step adds to `latency` if it gives a result.
        self.report_clocks = max(needs.values()) - gather

        earliest = min(trees.values()) // per_clock
        prepare = self.clocks(max(2, depths.prepare))  # the skeleton takes two levels to find `expired`

        noise_levels = 0
        if noise:
            noise_levels = sum_levels(*scaled(noise.decay), *scaled(noise.gain, 2), 0)
        ahead = min(gather, self.clocks(max(depths.front, noise_levels)))
        #: The clock in which a lane has a neuron's state. Registers keep theirs from the step before,
        #: so it is negative for them: the front of the update runs while the totals are gathered.
        self.state_clock = -ahead if self.direct else 3 + 2 * self.wide
        #: The clock in which the global part has a context's shared state.
        self.broadcast_clock = 0 if spec.contexts == 1 else 2
        start = self.state_clock * per_clock
        sending = (self.clocks(max(1, depths.broadcast)) + 2) * per_clock if self.wide else depths.broadcast
        joined = max(self.broadcast_clock * per_clock + sending, start + depths.front)
        #: The clock in which a lane holds a neuron's new state.
        self.update_clock = max(
            1,
            self.clocks(max(joined + depths.back, start + noise_levels)),
            self.broadcast_clock + prepare - earliest,
        )
        #: The clock in which a lane's generator makes its draw.
        self.draw_clock = self.update_clock - 1 if self.direct else self.state_clock
        #: Clocks, counted from the issue of the last row, in which the stopping rule's inputs are
        #: read and in which it gives its verdict.
        self.tick_clock = self.update_clock + earliest - prepare - 1
        self.verdict_clock = self.update_clock + gather - 1

        #: Clocks from the issue of a step to its end, when its context's next step may be issued.
        self.latency = self.verdict_clock + self.rows
        #: Clocks in which every context makes one step.
        self.clocks_per_step = max(self.latency, spec.contexts * self.rows)

        settle = max(0, -self.state_clock)
        #: Clocks in the input stage: multiply, round, saturate, and find the beat's largest sample.
        self.scale_clocks = 1 + self.clocks(2 + 2 * ceil_log2(spec.samples_per_beat))
        #: Clocks from a frame's last beat to the issue of its first step.
        self.load_clocks = self.scale_clocks + 2 + settle
        #: Clocks that seeding the generators adds to the start of a decision.
        self.seed_clocks = spec.lanes * (MIX_ROUNDS + 1) + 2 + 2 * self.wide + settle if noise else 0

    def _tree(self, spec: "Spec", reduction: Reduction, measure: int) -> int:
        """Levels from the new state to a row's total. Above the regions, each node starts a clock."""
        near = (
            measure + self.padded + reduction.levels(NEAR_LANES if self.wide else spec.lanes, spec.lookahead)
        )
        node = reduction.levels(2, lookahead=False)
        if not (self.wide and node):
            return near
        above = ceil_log2(spec.lanes / NEAR_LANES) - 1
        return (self.clocks(near) + above * self.clocks(node)) * self._per_clock + node

    def clocks(self, levels: int) -> int:
        """The clocks that so many levels of logic take."""
        return -(-levels // self._per_clock)
