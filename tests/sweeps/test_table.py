"""The stored table, also as spreadsheets save it."""

import csv
from pathlib import Path

import openpyxl
import pytest

from wtagen.reference import InputError
from wtagen.sweeps import read_sweep, sweep

#: Written by version 1 of the format. Never change it.
FROZEN = Path(__file__).with_name("format-1.csv")
GRID = {"neurons": [2, 5], "inhibition": ["gated", "shifted"]}


def run(output=None, grid=GRID, **changes):
    return sweep("nwta", grid, output=output, **{"count": 200, "params": {"dt": "1/16"}} | changes)


def cells():
    with open(FROZEN, newline="") as file:
        return list(csv.reader(file))


def save(path, rows, encoding="utf-8", **dialect):
    with open(path, "w", newline="", encoding=encoding) as file:
        csv.writer(file, **dialect).writerows(rows)
    return path


def test_the_frozen_table_is_read_and_written_again(tmp_path):
    stored, (header, *lines) = read_sweep(FROZEN), cells()
    for name in header[: header.index("format_version")]:
        column = stored.column(name).tolist()
        written = [type(column[0])(line[header.index(name)]) for line in lines]
        assert column == (pytest.approx(written, rel=1e-12) if isinstance(column[0], float) else written)
    assert stored == run(tmp_path / "t.csv") == read_sweep(tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text().splitlines()[0] == ",".join(header)
    assert stored.rows[0].spec.replace(neurons=7).lanes == 7


def rounded(cell, mark):
    try:
        return f"{float(cell):.2E}".replace(".", mark)
    except ValueError:
        return cell


@pytest.mark.parametrize(
    ("encoding", "delimiter", "mark"), [("utf-8-sig", ",", "."), ("cp1252", ";", ","), ("utf-16", "\t", ",")]
)
def test_saved_by_a_spreadsheet(tmp_path, encoding, delimiter, mark):
    header, *lines = cells()
    lines = [["café", *(rounded(cell, mark) for cell in line[::-1])] for line in lines]
    rows = [
        ["My sweep"],
        [],
        ["Note", *(name.title() for name in header[::-1])],
        *lines,
        [""] * 9,
        ["Total", 8],
    ]
    assert read_sweep(save(tmp_path / "t.csv", rows, encoding, delimiter=delimiter)) == read_sweep(FROZEN)


def test_saved_as_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["notes"])
    sheet = book.create_sheet()
    for line in cells():
        sheet.append([int(cell) if cell.isdecimal() else cell for cell in line])
    book.save(tmp_path / "t.xlsx")
    assert read_sweep(tmp_path / "t.xlsx") == read_sweep(FROZEN)


@pytest.mark.parametrize(
    ("column", "change", "message"),
    [
        ("format_version", lambda _: "2", "line 3: format_version is 2.*Upgrade"),
        ("record", lambda cell: cell[:40], "line 3: this row is damaged"),
        ("record", lambda _: cells()[3][-1], "do not belong together"),
        ("record", lambda cell: cell.replace('"trials":200', '"trials":20'), "no trials give"),
        ("spec", lambda _: "", "line 3: this row is damaged"),
    ],
)
def test_damage_is_named(tmp_path, column, change, message):
    rows = cells()
    place = rows[0].index(column)
    rows[2][place] = change(rows[2][place])
    with pytest.raises(InputError, match=message):
        read_sweep(save(tmp_path / "t.csv", rows))


def test_a_sorted_and_shortened_table_is_completed(tmp_path):
    header, *lines = cells()
    path, seen = save(tmp_path / "t.csv", [header, lines[3], lines[0]], delimiter=";"), []
    assert run(path, progress=lambda *counts: seen.append(counts)) == read_sweep(FROZEN) == read_sweep(path)
    assert seen == [(400, 800), (600, 800), (800, 800)]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"count": 300}, "trials = 200"),
        ({"params": {"dt": "1/8"}}, "dt = 0.0625"),
        ({"engine": "ideal"}, "engine = reference"),
        ({"grid": GRID | {"neurons": [2]}}, "neurons = 5"),
    ],
)
def test_another_sweep_is_kept_unless_overwritten(tmp_path, changes, message):
    path = save(tmp_path / "t.csv", cells())
    before = path.read_bytes()
    with pytest.raises(InputError, match=f"holds another sweep.*{message}.*--overwrite"):
        run(path, **changes)
    assert path.read_bytes() == before
    assert run(path, overwrite=True, **changes) == read_sweep(path) != read_sweep(FROZEN)
    assert list(tmp_path.iterdir()) == [path]


def test_rows_of_other_numerics_are_read_but_not_mixed(tmp_path):
    rows = cells()
    rows[1][rows[0].index("numerics_version")] = "7"
    assert read_sweep(save(tmp_path / "t.csv", rows)).rows[0].numerics_version == 7
    with pytest.raises(InputError, match="numerics_version = 7"):
        run(tmp_path / "t.csv")


def test_what_a_user_wrote_is_not_erased(tmp_path):
    path = save(tmp_path / "t.csv", [[*line, "remark"] for line in cells()])
    before = path.read_bytes()
    assert run(path) == read_sweep(FROZEN)
    with pytest.raises(InputError, match="would erase: remark"):
        run(path, GRID | {"neurons": [2, 5, 6]})
    assert path.read_bytes() == before
    with pytest.raises(InputError, match="not a table from wtagen sweep"):
        run(save(path, [["a", "b"], [1, 2]]))
