"""Opens a file or standard input, tells its format from its first bytes, and hands it to a reader."""

import os
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from io import BufferedIOBase
from typing import IO, cast

from wtagen.inputs.arrays import choose_array, read_npy
from wtagen.inputs.columns import choose_channels
from wtagen.inputs.delimited import text_rows
from wtagen.inputs.labels import Label, find_label, label_of
from wtagen.inputs.log_layout import LogLayout, find_log_layout
from wtagen.inputs.logs import Log
from wtagen.inputs.names import find_columns
from wtagen.inputs.options import ReadOptions
from wtagen.inputs.recording import Block, Recording
from wtagen.inputs.report import Report, counted, quoted
from wtagen.inputs.rows import RowSource
from wtagen.inputs.stream import CHUNK_BYTES, ByteSource
from wtagen.inputs.table import Table
from wtagen.inputs.workbook import workbook_rows

MAX_UNPACKED = 4 << 30
MAX_WORKBOOK_TEXT = 256 << 20

_SAVE_AS = "Save it as CSV, .xlsx, .npy or .npz"
_UNPACK = "Unpack it, or pipe it to standard input"
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": f"an .xls file or a workbook with a password. {_SAVE_AS}",
    b"\x1f\x8b": f"a gzip file. {_UNPACK}",
    b"\xfd7zXZ": f"an xz file. {_UNPACK}",
    b"\x28\xb5\x2f\xfd": f"a zstd file. {_UNPACK}",
    b"\x89HDF": f"an HDF5 file. {_SAVE_AS}",
    b"MATLAB 5": f"a MATLAB file. {_SAVE_AS}",
    b"MATLAB 7": f"a MATLAB file. {_SAVE_AS}",
    b"PAR1\x15": f"a Parquet file. {_SAVE_AS}",
    b"%PDF-": f"a PDF file. {_SAVE_AS}",
}


@contextmanager
def open_recording(
    source: str | os.PathLike[str], options: ReadOptions | None = None, *, label: Label = False
) -> Iterator[Recording]:
    """Open a file of channels, or standard input if `source` is "-".

    `label` is the name or position of a column to read into `Recording.labels`. With True that is the
    column whose name says so, if there is one.

    Raises:
        InputError: If the file cannot be read. A fault further down is raised by `Recording.blocks`.
    """
    options = options or ReadOptions()
    report = Report(os.fspath(source))
    with ExitStack() as stack:
        data = ByteSource(_open(source, stack, report), report)
        for magic, what in _FOREIGN.items():
            if data.start.startswith(magic):
                raise report.error(f"this is {what}")
        if data.start.startswith((b"\x93NUMPY", b"PK\x03\x04", b"PK\x05\x06")):
            if source == "-" or data.live:
                file = _on_disk(data.chunks(), stack, report)
            else:
                file = cast(IO[bytes], data.file)
                file.seek(0)
            is_zip = data.start.startswith(b"PK")
            yield (
                _read_zip(file, options, label, stack, report)
                if is_zip
                else read_npy(file, options, label, report)
            )
        else:
            yield _read_rows(text_rows(data, options, report), options, label, report)


def _open(source: str | os.PathLike[str], stack: ExitStack, report: Report) -> BufferedIOBase:
    if source == "-":
        if sys.stdin is None:
            raise report.error("standard input is closed. Pipe a table to it, or name a file")
        return cast(BufferedIOBase, sys.stdin.buffer)
    if os.path.isdir(source):
        raise report.error(f"this is a folder. Name the files in it, as in {os.path.join(source, '*.csv')}")
    try:
        return stack.enter_context(open(source, "rb"))
    except OSError as error:
        raise report.error(
            f"cannot be opened: {error.strerror}. Check the path and its permissions"
        ) from None


def _on_disk(chunks: Iterable[bytes], stack: ExitStack, report: Report) -> IO[bytes]:
    """A temporary file with these bytes, for formats that cannot be read from start to end."""
    try:
        file = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        for chunk in chunks:
            file.write(chunk)
            _check_size(file.tell(), MAX_UNPACKED, report)
        file.seek(0)
    except OSError as error:
        raise report.error(
            f"no temporary copy can be made: {error}. Set TMPDIR to a folder with room"
        ) from None
    return file


def _check_size(size: int, limit: int, report: Report) -> None:
    if size > limit:
        raise report.error(
            f"it unpacks to over {limit >> 20:,} MiB. Save it as CSV or .npy, and name that file"
        )


def _read_zip(
    file: IO[bytes], options: ReadOptions, label: Label, stack: ExitStack, report: Report
) -> Recording:
    try:
        with zipfile.ZipFile(file) as archive:
            sizes = {member.filename: member.file_size for member in archive.infolist()}
            if any(name.endswith(".npy") for name in sizes):
                name = choose_array(archive, options.sheet, report)
                _check_size(sizes[name], MAX_UNPACKED, report)
                with archive.open(name) as member:
                    array = _on_disk(iter(lambda: member.read(CHUNK_BYTES), b""), stack, report)
                return read_npy(array, options, label, report)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise report.error(f"the file is damaged or cut short ({error}). Save or copy it again") from None
    if "xl/workbook.xml" not in sizes:
        raise report.error(f"this is a zip file, but neither .xlsx nor .npz. {_SAVE_AS}")
    _check_size(sum(sizes.values()), MAX_UNPACKED, report)
    _check_size(sizes.get("xl/sharedStrings.xml", 0), MAX_WORKBOOK_TEXT, report)
    return _read_rows(stack.enter_context(workbook_rows(file, options, report)), options, label, report)


def _read_rows(source: RowSource, options: ReadOptions, label: Label, report: Report) -> Recording:
    table = Table(source, options, report)
    names = table.sample.names
    labelled = None if options.log and label is True else find_label(label, names, report)
    if labelled is not None:
        if options.log:
            raise report.error("a log cannot have a label column. Give one log for each class")
        layout = None
    elif options.log is None:
        layout = find_log_layout(table)
    elif isinstance(options.log, bool):
        layout = None
    elif len(found := find_columns(options.log, names, report)) == 3:
        layout = LogLayout(*found)
    else:
        raise report.error(f"--log names {len(found)} columns. Give three: time, channel and value")
    if layout is not None:
        log = Log(table, layout, options, report)
        return Recording(report, log.channels, _once(log.blocks(), report))
    if options.bin_width is not None:
        raise report.error(
            "--bin is for logs with one reading a line. Drop it, or name the columns with --log"
        )
    columns = choose_channels(table.sample, options.columns, report, labelled)
    if table.hurried and table.sample.header is None and options.columns is None:
        report.note(
            f"the channels were chosen from only {counted(len(table.head), 'line')}; "
            f"if column {quoted(names[columns[0]])} is an index or a time, give --columns"
        )
    labels: list[str] = []

    def blocks() -> Iterator[Block]:
        for rows in filter(None, table.batches()):
            block = table.numbers(rows, columns)
            if labelled is not None:
                labels.extend(label_of(row[labelled], table.decimal or ".") for _, row in rows)
            yield block

    return Recording(
        report,
        [names[i] for i in columns],
        _once(blocks(), report),
        named=table.sample.header is not None,
        labels=None if labelled is None else labels,
    )


def _once(blocks: Iterator[Block], report: Report) -> Callable[[], Iterator[Block]]:
    unread = [blocks]

    def read() -> Iterator[Block]:
        if not unread:
            raise RuntimeError(f"{report.name} has been read already. Open it again for another pass")
        return unread.pop()

    return read
