"""The column that says which class each frame belongs to."""

import functools
import re
from collections.abc import Sequence
from typing import Any

import numpy.typing as npt

from wtagen.inputs import cells
from wtagen.inputs.names import find_columns, tidy, words_of
from wtagen.inputs.report import Report, listed, quoted

Label = str | int | bool
"""A column's name or position; True to look for one by its name; False for none."""

_NAME = re.compile("((true|ground|class) )?(labels?|class|category|truth)|class (name|id)")
# "none" and "null" are gaps among numbers, but usual names for a class.
_UNLABELLED = frozenset({"", "nan", "na", "n/a", "#n/a", "<na>", "?", "-"})


def find_label(wanted: Label, names: Sequence[str], report: Report) -> int | None:
    """The position of the label column, if there is one."""
    if wanted is False:
        return None
    if wanted is not True:
        alike = [name for name in names if name.casefold() == tidy(str(wanted)).casefold()]
        found = find_columns(
            alike if isinstance(wanted, str) and len(alike) == 1 else [wanted], names, report
        )
    else:
        found = [place for place, name in enumerate(names) if _NAME.fullmatch(words_of(name))]
    if len(found) > 1:
        columns = listed([quoted(names[place]) for place in found])
        raise report.error(f"the labels may be in any of the columns {columns}. Choose one with --label")
    return found[0] if found else None


@functools.lru_cache(maxsize=1024)
def label_of(text: str, decimal: str = ".") -> str:
    """A cell as the name of a class, or "" for none. 2.0 and 2 are the same class."""
    name = tidy(text)
    if name.lower() in _UNLABELLED:
        return ""
    if re.fullmatch(r"[-+]?\d+[.,]\d*([eE][-+]?\d\d?)?", name):
        number = cells.to_number(name, decimal)
        if number is not None and number.is_integer():
            return str(int(number))
    return name


def labels_of(column: npt.NDArray[Any]) -> list[str]:
    """The labels in a column of an array."""
    return [
        label_of(each.decode(errors="replace") if isinstance(each, bytes) else str(each))
        for each in column.tolist()
    ]
