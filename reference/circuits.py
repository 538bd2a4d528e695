"""The table of circuits."""

from .errors import unknown
from .kwta import KWTA
from .lca import LCA
from .nwta import NWTA
from .pooled import Pooled
from .race import Race
from .spec import Spec
from .topk import TopK

#: Each circuit's hardware is the module of the same name in `wtagen.hdl`.
CIRCUITS: dict[str, type[Spec]] = {
    "nwta": NWTA,
    "race": Race,
    "kwta": KWTA,
    "topk": TopK,
    "lca": LCA,
    "pooled": Pooled,
}


def circuit_class(name: object) -> type[Spec]:
    if not isinstance(name, str) or name not in CIRCUITS:
        raise unknown("circuit", name, CIRCUITS)
    return CIRCUITS[name]
