"""Choosing the clock. The UART's divider follows it, so each clock is a build of its own."""

import dataclasses
import logging

from wtagen.reference.errors import ToolError
from wtagen.reference.spec import Spec

from .families import Clock
from .flow import Chip, Design, Routed

log = logging.getLogger("wtagen")

_TRIES = 4
#: Fmax moves by a few percent from one placement to the next, so a new try stays this far below it.
_MARGIN = 0.96
#: A build that meets timing is kept, unless a clock this much faster is in reach.
_WORTH_A_TRY = 1.08
#: With another seed, a miss by less than this may pass.
_NEAR_MISS = 0.93


def first_clock(chip: Chip, spec: Spec) -> Clock:
    """A guess, from the family and the levels of logic between registers."""
    usual, levels = chip.family.usual_mhz, spec.logic_levels
    # Past three levels, each adds as much to the period as the third did.
    mhz = usual[levels - 1] if levels <= 3 else 1 / ((levels - 2) / usual[2] - (levels - 3) / usual[1])
    return chip.clock(mhz) or chip.slowest_clock()


def route_fixed(design: Design) -> Routed:
    """Meet timing at the design's own clock."""
    best = design.route(seed=1)
    for seed in range(2, _TRIES + 1):
        if best.meets_timing or best.report.fmax_mhz < _NEAR_MISS * design.clock.mhz:
            break
        log.info("it reached only %.4g MHz; trying another placement", best.report.fmax_mhz)
        best = max(best, design.route(seed), key=lambda each: each.report.fmax_mhz)
    if not best.meets_timing:
        raise _missed(best)
    return best


def route_fastest(design: Design) -> Routed:
    """Meet timing at a clock near the design's Fmax, starting from its own."""
    best = None
    for attempt in range(1, _TRIES + 1):
        routed = design.route(seed=1)
        fmax = routed.report.fmax_mhz
        log.info("Fmax is %.4g MHz", fmax)
        if routed.meets_timing:
            best = routed
        clock = design.chip.clock(fmax * _MARGIN ** (1 if routed.meets_timing else attempt))
        if clock is None or (best and clock.mhz < _WORTH_A_TRY * best.design.clock.mhz):
            break
        design = dataclasses.replace(design, clock=clock)
    if best is None:
        raise _missed(routed)
    return best


def _missed(routed: Routed) -> ToolError:
    design, path = routed.design, routed.report.critical_path
    levels = design.spec.logic_levels
    remedy = f"Ask for a slower --clock{f', or set logic_levels below {levels}' if levels > 1 else ''}"
    start = f" The slowest path starts at {path[0][:80]}." if path else ""
    return ToolError(
        f"timing is missed: the design reaches {routed.report.fmax_mhz:.4g} MHz, and its clock is "
        f"{design.clock.mhz:.4g} MHz.{start} {remedy}. nextpnr's log is in {routed.folder}"
    )
