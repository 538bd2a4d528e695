"""Recognises a log with one reading a line, and finds its time, channel and value columns."""

import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wtagen.inputs.cells import Kind, kind_of, to_time
from wtagen.inputs.names import Role, certain_role, possible_role, words_of
from wtagen.inputs.table import Table

_CHANNEL = re.compile(
    r"(channel|chan|ch|sensor|receiver|rx|antenna|beam|device|node|source|station|electrode|neuron|variable"
    r"|series|tag|beacon|gateway|mac|address|name|id|key)( (id|name|no|number|index))?"
)
_PLAIN_VALUES = ("value", "val", "reading", "measurement", "rssi")
_VALUE = re.compile(rf"({'|'.join(_PLAIN_VALUES)}|rss|snr|level|power|strength|score|signal)( \D+)?")


class LogLayout(NamedTuple):
    """The positions of a log's columns."""

    time: int
    channel: int
    value: int


def find_log_layout(table: Table) -> LogLayout | None:
    """The layout of a log, or None unless the table plainly is one."""
    if not 3 <= len(table.sample.names) <= 64:
        return None
    return _by_values(table) if table.sample.header is None else _by_names(table)


def _identifiers(table: Table, column: int) -> tuple[list[str], bool] | None:
    """A column's cells, and whether any is a word. None unless they could name channels."""
    names = [row[column].strip() for _, row in table.head]
    words = any(kind_of(name) is Kind.WORD for name in set(names))
    return (names, words) if words or all(name.isdecimal() for name in names) else None


def _by_names(table: Table) -> LogLayout | None:
    names = table.sample.names
    words = [words_of(name) for name in names]
    time = next((i for i, n in enumerate(names) if Role.TIME in (certain_role(n), possible_role(n))), None)
    if time is None:
        return None
    values = [i for i, name in enumerate(words) if _VALUE.fullmatch(name) and i not in table.sample.text]
    for channel, name in enumerate(words):
        if not _CHANNEL.fullmatch(name) or not (found := _identifiers(table, channel)):
            continue
        identifiers, has_words = found
        repeated = 2 * len(set(identifiers)) <= len(identifiers)
        rest = [i for i in range(len(names)) if i not in (time, channel) and i not in table.sample.text]
        if channel in table.sample.text and len(rest) == 1:
            return LogLayout(time, channel, rest[0])
        if len(values) != 1:
            continue
        plain = name.startswith("chan") or ((has_words or repeated) and words[values[0]] in _PLAIN_VALUES)
        if plain or (repeated and _takes_turns(identifiers, 1 / 3 if has_words else 0.95)):
            return LogLayout(time, channel, values[0])
    return _by_values(table) if time == 0 and len(names) == 3 and not certain_role(names[1]) else None


def _by_values(table: Table) -> LogLayout | None:
    """A time, then channels that take turns, then the first column of numbers.

    A table with a label in its second column starts alike. So where there is more than one column of
    numbers, the lines must also come in bursts, as the readings of one moment do.
    """
    found = _identifiers(table, 1)
    numeric = [i for i in range(2, len(table.sample.names)) if i not in table.sample.text]
    if not found or not numeric:
        return None
    identifiers, has_words = found
    if 2 * len(set(identifiers)) > len(identifiers) or not _takes_turns(identifiers, 1 / 3):
        return None
    times = np.array([to_time(row[0], table.decimal or ".") for _, row in table.head], dtype=np.float64)
    steps = np.diff(times)
    known = ~np.isnan(steps)  # A bad time is reported later, with its line.
    steps = steps[known]
    if 2 * len(steps) < len(times) or steps.sum() <= 0 or steps.min() < -steps.max() / 10:
        return None
    together = steps <= steps.mean() / 10
    changes = np.array([a != b for a, b in pairwise(identifiers)])[known]
    bursts = together.mean() >= 0.4 and changes[together].mean() >= 0.95
    if len(numeric) == 1 and sum(kind_of(name) is Kind.WORD for name in set(identifiers)) > 1:
        return LogLayout(0, 1, numeric[0])
    if bursts and (has_words or (len(numeric) == 1 and _takes_turns(identifiers, 0.95))):
        return LogLayout(0, 1, numeric[0])
    return None


def _takes_turns(identifiers: list[str], share: float) -> bool:
    """Whether at least `share` of the lines have another channel than the line before."""
    changes = sum(a != b for a, b in pairwise(identifiers))
    return changes >= max(1, share * (len(identifiers) - 1))
