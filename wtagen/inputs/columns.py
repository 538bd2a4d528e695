"""Which columns are channels, and which are an index, a time or a label."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from wtagen.inputs.names import Role, certain_role, family, find_columns, possible_role
from wtagen.inputs.recording import Block, check_channel_count
from wtagen.inputs.report import Report, listed, quoted

SAMPLE_ROWS = 128

# The rows needed before values alone are believed: a count from 0 or 1, and any other steady rise.
_ROWS_FOR_COUNT = 4
_ROWS_FOR_RISE = 8


@dataclass(frozen=True)
class Sample:
    """The first rows of a table."""

    names: Sequence[str]
    """A unique name for each column."""
    header: Sequence[str] | None
    """The names as the file gives them, "" where it gives none."""
    values: Block
    """Shaped (rows, columns), with NaN for gaps and words."""
    text: Collection[int] = ()
    """The columns that hold words and no numbers."""


@np.errstate(over="ignore", invalid="ignore")  # The difference of two finite numbers may overflow.
def choose_channels(
    sample: Sample, wanted: Sequence[str | int] | None, report: Report, label: int | None = None
) -> list[int]:
    """The positions of the channels: those `wanted`, or else all that have no other role. Never `label`."""
    if wanted is not None:
        if found := [i for i in find_columns(wanted, sample.names, report) if i != label]:
            return found
        raise report.error("--columns names only the label column. Name the channels")
    roles = _roles_by_name(sample) | ({} if label is None else {label: Role.LABEL})
    roles |= _roles_of_text(sample, roles)
    roles |= _roles_by_values(sample, roles, report)
    left_out = listed(
        [f"{quoted(sample.names[i])} ({role})" for i, role in sorted(roles.items()) if i != label]
    )
    channels = _others(sample, roles)
    if not channels:
        raise report.error(
            f"no column is a channel: found {left_out or 'only labels'}. Name the channels with --columns"
        )
    check_channel_count(len(channels), report)
    if left_out:
        report.note(f"columns left out: {left_out}; --columns overrides this")
    return channels


def _others(sample: Sample, roles: Collection[int]) -> list[int]:
    return [i for i in range(len(sample.names)) if i not in roles]


def _readings(sample: Sample, column: int) -> Block:
    values = sample.values[:, column]
    return values[np.isfinite(values)]


def _roles_by_name(sample: Sample) -> dict[int, Role]:
    roles: dict[int, Role] = {}
    width = len(sample.names)
    readings = np.count_nonzero(np.isfinite(sample.values), axis=0)
    blank = [i not in sample.text and not readings[i] for i in range(width)]
    margin = blank.index(False) if False in blank else 0
    if sample.header is None:
        return dict.fromkeys(range(margin), Role.EMPTY) if len(sample.values) > 1 else {}
    for i, name in enumerate(sample.header):
        if not name and blank[i]:
            roles[i] = Role.EMPTY
        elif not name and i == margin and width > 1:
            roles[i] = Role.INDEX
        elif name.lower() == "index" and _is_finger(sample, i):
            continue
        elif role := certain_role(name) or _confirmed_role(sample, i):
            roles[i] = role
    return roles


def _is_finger(sample: Sample, column: int) -> bool:
    """Whether a column called "index" holds readings, as in "thumb,index,middle"."""
    values = _readings(sample, column)
    falls = (values[1:] < values[:-1]).any()
    return bool(falls and (column > 0 or (values % 1).any()))


def _confirmed_role(sample: Sample, column: int) -> Role | None:
    """The role that a name such as "t" or "sample" suggests, if the values bear it out."""
    name = sample.names[column]
    role = possible_role(name)
    if role is None or (len(name) == 1 and 0 < column < len(sample.names) - 1):
        return None
    values = _readings(sample, column)
    if len(values) == 1:
        return role if column == 0 and (name == "t" or (len(name) > 1 and values[0] % 1 == 0)) else None
    steps = np.diff(values)
    if len(name) == 1 and role is Role.INDEX:
        return role if len(steps) and (steps == 1).all() else None
    rising = steps > 0 if len(values) < _ROWS_FOR_RISE else steps >= 0
    return role if rising.all() and steps.any() else None


def _roles_of_text(sample: Sample, roles: dict[int, Role]) -> dict[int, Role]:
    """Columns of words are labels. In a row or two, a word among the channels is likelier a mistake."""
    text = [i for i in sample.text if i not in roles]
    numeric = _others(sample, {*roles, *text})
    if text and numeric and len(sample.values) < 3:
        families = {family(sample.names[i]) for i in numeric} if sample.header else set()
        text = [
            i for i in text if not numeric[0] < i < numeric[-1] and family(sample.names[i]) not in families
        ]
    return dict.fromkeys(text, Role.TEXT)


def _roles_by_values(sample: Sample, known: dict[int, Role], report: Report) -> dict[int, Role]:
    """Find an index or a time among the first columns, where no name gave it away."""
    if {Role.TIME, Role.INDEX} & set(known.values()):
        return {}
    roles: dict[int, Role] = {}
    candidates = _others(sample, known)
    families = Counter(family(sample.names[i]) for i in candidates) if sample.header else Counter()
    for place, column in enumerate(candidates[:-1][: 1 if sample.header else 2]):
        if families[family(sample.names[column])] > 1:
            break
        role = _role_of_rise(sample, column, sample.values[:, candidates[place + 1 :]], report)
        if role is None:
            break
        roles[column] = role
    return roles


def _role_of_rise(sample: Sample, column: int, others: Block, report: Report) -> Role | None:
    """Whether a column is an index or a time, given the channels after it."""
    values = _readings(sample, column)
    steps = np.diff(values)
    if not steps.any() or (steps < 0).any():
        return None
    if values[0] >= 1e9 and not (np.abs(others) > values[0] / 1000).any():  # Unix time, in any unit.
        return Role.TIME
    counts = values[0] in (0, 1) and (steps == 1).all()
    if not steps.all() or len(values) < (_ROWS_FOR_COUNT if counts else _ROWS_FOR_RISE):
        return None
    changes = np.diff(others, axis=0)
    noisy = ((changes > 0).any(axis=0) & (changes < 0).any(axis=0)).any()
    ramps = ((changes > 0).all(axis=0) | (changes < 0).all(axis=0)).any()
    if noisy and np.ptp(steps) <= steps.mean() / 100:
        return Role.INDEX if (steps == 1).all() else Role.TIME
    name = quoted(sample.names[column])
    without = f"--columns {column + 1}-{len(sample.names) - 1}"
    if sample.header is None and (noisy or (counts and not ramps)):
        raise report.error(
            f"column {name} only rises ({values[0]:g}, {values[1]:g}, {values[2]:g}, ...), so it may be an "
            f"index, a time or a channel. Give {without} to leave it out, or --columns all to keep it"
        )
    report.note(f"column {name} only rises, and competes as a channel; {without} leaves it out")
    return None
