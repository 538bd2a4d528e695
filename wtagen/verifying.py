"""Checking a circuit's hardware against the reference."""

import os
from contextlib import nullcontext

from .reference.atomic import replacing
from .sim.verify import Verification, verify_spec
from .specs import Circuit, Params, make_spec


def verify(
    circuit: Circuit,
    *,
    params: Params | None = None,
    seed: int = 0,
    clocks: int | None = None,
    simulator: str = "auto",
    vcd: str | os.PathLike[str] | None = None,
) -> Verification:
    """Compare the hardware with the reference under random and corner-case traffic.

    `seed` picks the traffic. `simulator` is "verilator", "amaranth" or "auto". `vcd` is a file for
    waveforms, which come from Amaranth's simulator.
    """
    spec = make_spec(circuit, params)
    with nullcontext() if vcd is None else replacing(vcd) as waveforms:
        return verify_spec(spec, seed=seed, clocks=clocks, simulator=simulator, vcd=waveforms)
