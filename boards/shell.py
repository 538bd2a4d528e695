"""What ties the board top to one board: the PLL, the reset and the pins."""

import itertools
import math
from typing import Any

from amaranth import ClockDomain, ClockSignal, Elaboratable, Instance, Module, Signal
from amaranth.lib import cdc, io

from .families import Clock, Family, buffered
from .gateware.top import LEDS, MODULE

#: The reset lasts this long once the clock is steady. An iCE40's block RAM needs about 3 µs to wake.
_RESET_MICROSECONDS = 15


class Shell(Elaboratable):
    """Holds the Verilog module of the board top in reset until the clock has been steady for a while."""

    def __init__(self, family: Family, clock: Clock) -> None:
        self._family, self._clock = family, clock

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        # Flip-flops start at 0 in every family, which here means "in reset".
        m.domains.sync = ClockDomain(reset_less=True)
        pin, clock, locked = platform.request(platform.default_clk, dir="-"), Signal(), Signal()
        if self._clock.dividers:
            self._family.pll(m, pin, platform.default_clk_frequency / 1e6, self._clock, clock, locked)
        else:
            m.d.comb += [clock.eq(buffered(m, pin)), locked.eq(1)]
        m.d.comb += ClockSignal().eq(clock)

        steady, running = Signal(), Signal()
        timer = Signal(1 + math.ceil(math.log2(_RESET_MICROSECONDS * self._clock.mhz)))
        m.submodules.lock = cdc.FFSynchronizer(locked, steady)
        with m.If(~steady):
            m.d.sync += timer.eq(0)
        with m.Elif(~timer[-1]):
            m.d.sync += timer.eq(timer + 1)
        m.d.sync += running.eq(timer[-1])

        uart, leds = platform.request("uart", 0, dir="-"), Signal(LEDS)
        m.submodules.rx = rx = io.Buffer("i", uart.rx)
        m.submodules.tx = tx = io.Buffer("o", uart.tx)
        m.submodules.board = Instance(MODULE, i_clk=clock, i_rst=~running, i_rx=rx.i, o_tx=tx.o, o_leds=leds)
        for n in itertools.takewhile(lambda n: ("led", n) in platform.resources, range(LEDS)):
            m.submodules[f"led{n}"] = led = io.Buffer("o", platform.request("led", n, dir="-"))
            m.d.comb += led.o.eq(leds[n])
        return m
