"""A table of text cells: its data rows, checked, and their numbers."""

import contextlib
import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from wtagen.inputs import cells
from wtagen.inputs.cells import Kind
from wtagen.inputs.columns import SAMPLE_ROWS, Sample
from wtagen.inputs.header import find_heading, trimmed
from wtagen.inputs.names import unique_names
from wtagen.inputs.options import ReadOptions
from wtagen.inputs.recording import MAX_CHANNELS, Block, check_channel_count
from wtagen.inputs.report import Report, counted, quoted
from wtagen.inputs.rows import Row, RowSource, filled_length
from wtagen.inputs.stream import look_ahead

_SAMPLE_CELLS = 1 << 16
_FEWEST_ROWS = 8
_PATIENCE = 0.5
_MAX_COLUMNS = MAX_CHANNELS + 256
_TOTALS = frozenset({"total", "totals", "grand total"})
_SUMMARIES = _TOTALS | {"sum", "mean", "average"}
_DIGITS = frozenset("-+0123456789")


class Table:
    """The rows below a table's heading, all of one width.

    Attributes:
        head: The first rows.
        sample: The same rows as numbers, with the names of the columns.
        hurried: Whether `head` is short because a pipe was slow.
        decimal: The decimal mark, once a number has shown it.
    """

    def __init__(self, source: RowSource, options: ReadOptions, report: Report) -> None:
        self.source = source
        self.report = report
        self.decimal = options.decimal
        top, batches, self.hurried = look_ahead(
            source.read(), self._progress, _PATIENCE if source.live else None
        )
        self._unread: Iterator[list[Row]] | None = batches
        if source.delimiter is None:
            width = max((len(row) for _, row in top), default=0)
            top = [(line, _padded(row, width)) for line, row in top]
        self._heading = find_heading(top, options.header, report)
        self._names = unique_names(self._heading.names or [""] * self._heading.width, report)
        first = next(row for line, row in top if line == self._heading.first_line)
        # In a column of labels, "average" may be just another label.
        self._summaries = _SUMMARIES if first[0][:1] in _DIGITS else _TOTALS
        self.head = self._data(top)
        if not self.head:
            raise report.error("no rows of data follow the header. Give one row for each frame")
        self.sample = self._sample()

    def batches(self) -> Iterator[list[Row]]:
        """Start a pass over all the rows. A live source allows only one."""
        batches, self._unread = self._unread or self.source.read(), None
        return map(self._data, batches)

    def numbers(self, rows: list[Row], columns: Sequence[int]) -> Block:
        """Some columns of `rows`, with NaN for gaps. Anything else that is not a finite number is refused."""
        texts = [row[column] for _, row in rows for column in columns]
        values = self._convert(texts)
        for place in map(int, np.flatnonzero(~np.isfinite(values))):
            value = cells.to_number(texts[place], self.decimal or ".")
            if value is None or math.isinf(value):
                row, column = divmod(place, len(columns))
                raise self._not_a_number(rows[row][0], columns[column], texts[place])
        return values.reshape(len(rows), len(columns))

    def _progress(self, row: Row) -> float:
        """How much of the sample a row makes up. Wide tables get by on fewer rows."""
        _, texts = row
        if len(texts) > _MAX_COLUMNS:
            check_channel_count(len(texts), self.report)
        if not texts or cells.is_comment(texts[0]) or not cells.has_number(texts):
            return 0
        return min(max(1 / SAMPLE_ROWS, len(texts) / _SAMPLE_CELLS), 1 / _FEWEST_ROWS)

    def _data(self, rows: list[Row]) -> list[Row]:
        """The rows that hold data, cut to the table's width."""
        width, first_line = self._heading.width, self._heading.first_line
        data = []
        for row in rows:
            line, texts = row
            if line < first_line:
                continue
            if len(texts) == width and texts[0][:1] in _DIGITS:  # The usual case, decided at a glance.
                data.append(row)
            elif self._is_data(line, texts):
                data.append((line, self._fitted(line, texts)))
        return data

    def _is_data(self, line: int, row: list[str]) -> bool:
        if not filled_length(row) or cells.is_comment(row[0]):
            return False
        first = row[0].strip()
        repeats = self._heading.repeats
        if any(first == names[0] for names in repeats) and trimmed(row) in repeats:
            self.report.note("passed over the header where it is repeated")
            return False
        if first.lower().rstrip(":") in self._summaries and line > self._heading.first_line:
            self.report.note(f"passed over rows that start with {quoted(first)}")
            return False
        return True

    def _fitted(self, line: int, row: list[str]) -> list[str]:
        width = self._heading.width
        if filled_length(row) > width or (len(row) < width and self.source.delimiter is not None):
            raise self.report.error(
                f"{counted(max(filled_length(row), min(len(row), width)), 'field')} where the table has "
                f"{width}, in {quoted((self.source.delimiter or ' ').join(row))}. Give every row one field "
                "for each column, empty for a gap, or start a remark with #",
                line,
            )
        return _padded(row[:width], width)

    def _sample(self) -> Sample:
        columns = list(zip(*(row for _, row in self.head), strict=True))
        text = {i for i, column in enumerate(columns) if _is_text(column)}
        texts = ["" if i in text else cell for i, column in enumerate(columns) for cell in column]
        values = self._convert(texts).reshape(len(columns), len(self.head)).T
        values[np.isinf(values)] = np.nan
        return Sample(self._names, self._heading.names, values, text)

    def _convert(self, texts: list[str]) -> Block:
        """The value of each cell, with NaN for gaps and words."""
        joined = "\n".join(texts)
        if self.decimal is None and ("." in joined or "," in joined):
            self.decimal = cells.shown_decimal_mark(texts) or self._assumed_decimal_mark(texts)
        decimal = self.decimal or "."
        # float() alone is several times faster, but it reads 1_2 as 12.
        if "_" in joined or (decimal == "," and "." in joined):
            return np.array([cells.to_number(text, decimal) for text in texts], dtype=np.float64)
        pointed = [text.replace(",", ".") for text in texts] if decimal == "," else texts
        with contextlib.suppress(ValueError):
            return np.fromiter(map(float, pointed), np.float64, len(texts))
        values: list[float | None] = []
        for text in pointed:
            try:
                values.append(float(text))
            except ValueError:
                values.append(cells.to_number(texts[len(values)], decimal))
        return np.array(values, dtype=np.float64)

    def _assumed_decimal_mark(self, texts: list[str]) -> str | None:
        """The decimal mark where all numbers that have a mark are like 1.234 or 1,234."""
        doubtful = [text.strip() for text in texts if cells.has_either_mark(text)]
        if not doubtful:
            return None
        comma = next((text for text in doubtful if "," in text), None)
        if self.source.delimiter == ";":
            mark, other = (",", ".") if comma else (".", ",")
            self.report.note(
                f"took the {mark!r} in {comma or doubtful[0]} as a decimal mark; "
                f"if it marks thousands, give --decimal {other}"
            )
            return mark
        if comma:
            raise self.report.error(
                f"the comma in {quoted(comma)} may mark decimals or thousands. "
                "Give --decimal , for decimals or --decimal . for thousands"
            )
        return "."

    def _not_a_number(self, line: int, column: int, text: str) -> Exception:
        if cells.to_number(text, self.decimal or ".") is not None:
            fault = "is not finite. Give a finite number, or leave the field empty for a gap"
        elif cells.kind_of(text) is Kind.NUMBER:
            fault = f"is not a number with the decimal mark {self.decimal!r}. Use one mark, and see --decimal"
        else:
            fault = "is not a number. Correct it, empty it for a gap, or choose the channels with --columns"
            if line == self._heading.first_line:
                fault += f". If this {self.report.line_word} holds the names, give --skip {line - 1} --header"
            elif self._heading.names is None and column < 2:
                fault += ". For a log with one reading a line, give --log"
        return self.report.error(
            f"{quoted(text.strip())} in column {quoted(self._names[column])} {fault}", line
        )


def _padded(row: list[str], width: int) -> list[str]:
    return [*row, *itertools.repeat("", width - len(row))]


def _is_text(column: Sequence[str]) -> bool:
    """Whether a column has words and no numbers. "12 mV" is a channel to be corrected, not a label."""
    if cells.has_number(column):
        return False
    words = [cell for cell in column if cells.kind_of(cell) is Kind.WORD]
    return not all(map(cells.is_decorated_number, words))
