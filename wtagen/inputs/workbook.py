"""The rows of an .xlsx workbook."""

import contextlib
import itertools
import warnings
from collections.abc import Iterator
from typing import IO, Any

from wtagen.inputs.cells import has_either_mark, has_number
from wtagen.inputs.options import ReadOptions
from wtagen.inputs.report import Report, listed, quoted
from wtagen.inputs.rows import Row, RowSource
from wtagen.reference.errors import unknown

_BATCH_ROWS = 256


@contextlib.contextmanager
def workbook_rows(file: IO[bytes], options: ReadOptions, report: Report) -> Iterator[RowSource]:
    """The rows of the sheet that `options` names, or else of the first visible one with a table."""
    import openpyxl  # Slow to import, and only workbooks need it.

    report.line_word = "row"
    with _guarded(report):
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    with contextlib.closing(book):
        sheet = _choose_sheet({sheet.title: sheet for sheet in book.worksheets}, options, report)
        yield RowSource(lambda: _batches(sheet, options.skip, report))


@contextlib.contextmanager
def _guarded(report: Report) -> Iterator[None]:
    """openpyxl warns about styles that do not matter here, and fails on damage with errors of any type."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Exception as error:
        raise report.error(f"the workbook is damaged ({error}). Save it again, as .xlsx or CSV") from error


def _choose_sheet(sheets: dict[str, Any], options: ReadOptions, report: Report) -> Any:
    if options.sheet is not None:
        if options.sheet not in sheets:
            raise report.error(str(unknown("sheet", options.sheet, sheets)))
        return sheets[options.sheet]
    visible = [name for name, sheet in sheets.items() if sheet.sheet_state == "visible"]
    if not visible:
        raise report.error("no sheet of cells is visible. Name one with --sheet")
    if len(visible) == 1:
        return sheets[visible[0]]

    def numbers(name: str) -> int:
        """How many numbers a sheet starts with, up to a few: a sheet of notes may have a date or two."""
        rows = next(_batches(sheets[name], options.skip, report), [])
        return min(8, sum(has_number([cell]) for _, cells in rows for cell in cells))

    name = max(visible, key=numbers)
    report.note(f"read the sheet {quoted(name)}, of {listed(visible)}; --sheet chooses another")
    return sheets[name]


def _batches(sheet: Any, skip: int, report: Report) -> Iterator[list[Row]]:
    sheet.reset_dimensions()  # Some programs state a wrong size.
    rows = enumerate(sheet.iter_rows(min_row=skip + 1, values_only=True), skip + 1)
    while True:
        with _guarded(report):
            batch = list(itertools.islice(rows, _BATCH_ROWS))
        if not batch:
            return
        yield [(number, [_text(value) for value in values]) for number, values in batch]


def _text(value: object) -> str:
    text = "" if value is None else str(value)
    # The point in a true number such as 1.234 must never pass for a thousands mark.
    return text + "0" if isinstance(value, float) and has_either_mark(text) else text
