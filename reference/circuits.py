"""The table of circuits."""

from .errors import unknown
from .nwta import NWTA
from .spec import Spec

#: Each circuit's hardware is the module of the same name in `wtagen.hdl`.
CIRCUITS: dict[str, type[Spec]] = {
    "nwta": NWTA,
}


def circuit_class(name: object) -> type[Spec]:
    if not isinstance(name, str) or name not in CIRCUITS:
        raise unknown("circuit", name, CIRCUITS)
    return CIRCUITS[name]
