"""Writing a core out for use in another design."""

import os
from pathlib import Path

from .reference import save
from .reference.atomic import write_text
from .specs import Circuit, Params, make_spec


def verilog(
    circuit: Circuit, folder: str | os.PathLike[str], *, params: Params | None = None, name: str | None = None
) -> list[Path]:
    """Write the core as Verilog-2005, with its spec beside it. Returns the files, the Verilog first."""
    from .hdl.core import Core
    from .hdl.verilog import check_name, core_verilog

    spec = make_spec(circuit, params)
    name = spec.circuit if name is None else name
    check_name(name)
    text = core_verilog(Core(spec), name)
    return [write_text(Path(folder, f"{name}.v"), text), save(spec, Path(folder, f"{name}.toml"))]
