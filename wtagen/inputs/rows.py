"""Rows of text cells: the form in which text files and workbooks reach the table reader."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

Row = tuple[int, list[str]]
"""A row's line number, from 1, and its cells."""


@dataclass(frozen=True)
class RowSource:
    """Where rows come from."""

    read: Callable[[], Iterator[list[Row]]]
    """Start a pass over the rows, in batches. An empty batch says that a pipe is silent."""
    live: bool = False
    """Whether rows may be slow to come, and can be read only once."""
    delimiter: str | None = None
    """What stood between the cells. A workbook has nothing there, and its rows may end early."""


def filled_length(cells: list[str]) -> int:
    """The number of cells, not counting blank ones at the end."""
    length = len(cells)
    while length and not cells[length - 1].strip():
        length -= 1
    return length
