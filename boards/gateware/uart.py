"""A UART with 8 data bits, no parity and one stop bit. A bit need not last a whole number of clocks."""

import itertools

from amaranth import Cat, Module, Signal
from amaranth.lib import cdc, stream, wiring
from amaranth.lib.wiring import In, Out

#: A stream of bytes, and one that cannot be stalled.
BYTES, PULSED_BYTES = stream.Signature(8), stream.Signature(8, always_ready=True)

MIN_CLOCKS_PER_BIT = 8
_RATE_ERROR = 0.002


def phase_step(clocks_per_bit: float) -> tuple[int, int]:
    """The bits and the step of the narrowest accumulator that overflows once in each bit time."""
    steps = ((bits, round(2**bits / clocks_per_bit)) for bits in itertools.count(3))
    return next(
        (bits, step) for bits, step in steps if abs(step * clocks_per_bit / 2**bits - 1) < _RATE_ERROR
    )


class Receiver(wiring.Component):
    """`o.valid` pulses in the middle of a stop bit. A byte that lacks one is dropped."""

    def __init__(self, clocks_per_bit: float) -> None:
        self._clocks_per_bit = clocks_per_bit
        super().__init__({"rx": In(1, init=1), "o": Out(PULSED_BYTES)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        line, busy, started, tick = Signal(init=1), Signal(), Signal(), Signal()
        m.submodules.synchroniser = cdc.FFSynchronizer(self.rx, line, init=1)
        bits, step = phase_step(self._clocks_per_bit)
        # The start bit is shifted in too. It has reached the bottom when the stop bit is due.
        phase, shift = Signal(bits, reset_less=True), Signal(9, reset_less=True)
        m.d.comb += self.o.payload.eq(shift[1:])
        m.d.sync += self.o.valid.eq(0)
        with m.If(~busy):
            # Two clocks of the first half bit pass in seeing the edge and in registering the tick.
            m.d.sync += [phase.eq(2**bits - round((self._clocks_per_bit / 2 - 2) * step)), tick.eq(0)]
            m.d.sync += [busy.eq(~line), started.eq(0), shift.eq(-1)]
        with m.Else():
            m.d.sync += Cat(phase, tick).eq(phase + step)
            with m.If(tick & ~shift[0]):
                m.d.sync += [busy.eq(0), self.o.valid.eq(line)]
            with m.Elif(tick):
                m.d.sync += [shift.eq(Cat(shift[1:], line)), started.eq(1), busy.eq(started | ~line)]
        return m


class Transmitter(wiring.Component):
    """`tick` pulses once in each bit time, whether or not there is anything to send."""

    def __init__(self, clocks_per_bit: float) -> None:
        self._clocks_per_bit = clocks_per_bit
        super().__init__({"i": In(BYTES), "tx": Out(1, init=1), "tick": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        bits, step = phase_step(self._clocks_per_bit)
        # The stop bit is the highest 1 in `shift`, so that it is 0 once the byte has gone.
        phase, shift, empty = Signal(bits), Signal(9), Signal()
        m.d.sync += [Cat(phase, self.tick).eq(phase + step), empty.eq(shift == 0)]
        m.d.comb += self.i.ready.eq(self.tick & empty)
        with m.If(self.i.ready & self.i.valid):
            m.d.sync += [self.tx.eq(0), shift.eq(Cat(self.i.payload, 1))]
        with m.Elif(self.tick):
            m.d.sync += [self.tx.eq(shift[0] | empty), shift.eq(shift[1:])]
        return m
