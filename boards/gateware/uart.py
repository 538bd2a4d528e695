"""A UART with 8 data bits, no parity and one stop bit. A bit need not last a whole number of clocks."""

from amaranth import Cat, Const, Module, Signal, Value
from amaranth.lib import cdc, stream, wiring
from amaranth.lib.wiring import In, Out

from wtagen.reference.fixed import ceil_log2

#: A stream of bytes, and one that cannot be stalled.
BYTES, PULSED_BYTES = stream.Signature(8), stream.Signature(8, always_ready=True)

MIN_CLOCKS_PER_BIT, MAX_CLOCK_MHZ = 8, 250
#: The pace is the share of a bit that passes in one clock, with so many fraction bits. It is a port and
#: no constant, so that the clock can be chosen after place-and-route.
PACE_BITS = 32


def pace(clocks_per_bit: float) -> int:
    return round(2**PACE_BITS / clocks_per_bit)


def used_pace_bits(baud: int) -> range:
    """The bits of the pace that can be set, and that keep the baud rate within 0.4% at any clock."""
    return range(PACE_BITS - 8 - ceil_log2(MAX_CLOCK_MHZ * 1e6 / baud), pace(MIN_CLOCKS_PER_BIT).bit_length())


def _step(port: Signal, baud: int) -> Value:
    """What an accumulator of this width, which overflows once in each bit time, gains in a clock."""
    used = used_pace_bits(baud)
    return Cat(port[used.start : used.stop], Const(0, PACE_BITS - used.stop))


class Receiver(wiring.Component):
    """`o.valid` pulses in the middle of a stop bit. A byte that lacks one is dropped."""

    def __init__(self, baud: int) -> None:
        self._baud = baud
        super().__init__({"pace": In(PACE_BITS), "rx": In(1, init=1), "o": Out(PULSED_BYTES)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        line, busy, started, tick = Signal(init=1), Signal(), Signal(), Signal()
        m.submodules.synchroniser = cdc.FFSynchronizer(self.rx, line, init=1)
        step = _step(self.pace, self._baud)
        # The start bit is shifted in too. It has reached the bottom when the stop bit is due.
        phase, shift = Signal(len(step), reset_less=True), Signal(9, reset_less=True)
        m.d.comb += self.o.payload.eq(shift[1:])
        m.d.sync += self.o.valid.eq(0)
        with m.If(~busy):
            # Two clocks of the first half bit pass in seeing the edge and in registering the tick.
            # They are counted to 1/32 of a bit.
            m.d.sync += [phase.eq(Cat(step[-6:-2], 1).shift_left(len(step) - 5)), tick.eq(0)]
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

    def __init__(self, baud: int) -> None:
        self._baud = baud
        super().__init__({"pace": In(PACE_BITS), "i": In(BYTES), "tx": Out(1, init=1), "tick": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        step = _step(self.pace, self._baud)
        # The stop bit is the highest 1 in `shift`, so that it is 0 once the byte has gone.
        phase, shift, empty = Signal(len(step)), Signal(9), Signal()
        m.d.sync += [Cat(phase, self.tick).eq(phase + step), empty.eq(shift == 0)]
        m.d.comb += self.i.ready.eq(self.tick & empty)
        with m.If(self.i.ready & self.i.valid):
            m.d.sync += [self.tx.eq(0), shift.eq(Cat(self.i.payload, 1))]
        with m.Elif(self.tick):
            m.d.sync += [self.tx.eq(shift[0] | empty), shift.eq(shift[1:])]
        return m
