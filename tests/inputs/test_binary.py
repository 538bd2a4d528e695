"""Workbooks and numpy's files. Their format is told from their bytes, so all are saved under one name."""

import datetime
import io

import numpy as np
import openpyxl
import pytest

ROWS = [[-70, 1.5], [-61, 1.25], [-72, 3]]


def saved(save, *arrays, **named):
    file = io.BytesIO()
    save(file, *arrays, **named)
    return file.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


FILES = {
    "npy": saved(np.save, ROWS),
    "fortran": saved(np.save, np.asfortranarray(ROWS)),
    "big-endian": saved(np.save, np.array(ROWS, ">f4")),
    "npz": saved(np.savez, ROWS),
    "compressed": saved(np.savez_compressed, time=[0, 1, 2], levels=ROWS),
    "xlsx": workbook(Data=ROWS),
}


@pytest.mark.parametrize("content", FILES.values(), ids=FILES)
def test_from_a_file_and_from_a_pipe(read, pipe, content):
    pipe.write(content)
    pipe.close()
    for result in read(content), read("-"):
        assert (result.channels, result.rows) == (("0", "1"), ROWS)


@pytest.mark.parametrize("content", FILES.values(), ids=FILES)
def test_cut_short(refusal, content):
    for length in (20, len(content) - 9):
        assert "again" in refusal(content[:length])


def test_named_fields(read):
    array = np.array([(0, "x", -70, 1.5)], [("time", "i4"), ("who", "U1"), ("a", "i2"), ("b", "f8")])
    result = read(saved(np.save, array))
    assert (result.channels, result.rows) == (("a", "b"), ROWS[:1])


def test_time_column_in_an_array(read):
    array = np.column_stack([np.arange(50) / 10, np.random.default_rng(1).normal(size=(50, 2))])
    assert read(saved(np.save, array)).rows == array[:, 1:].tolist()


def test_objects_are_not_unpickled(refusal):
    assert "Python objects" in refusal(saved(np.save, np.array([{}])))


def test_choice_of_array(read, refusal):
    content = saved(np.savez, first=[[1, 2]], second=ROWS)
    assert "first, second. Choose one with --array" in refusal(content)
    assert "Did you mean 'second'?" in refusal(content, sheet="secnd")
    assert read(content, sheet="second").rows == ROWS


def test_workbook_as_people_lay_it_out(read):
    day = datetime.datetime(2024, 2, 1)
    data = [["Roof trial"], [], [None, "when", "a", "b"], [None, day, -70, "1.5"], [None, day, 1.234], []]
    content = workbook(Notes=[["Made in", 2024]], Data=[*data, [None, day, "#N/A", 3]])
    result = read(content)
    assert (result.channels, result.gaps) == (("a", "b"), 2)
    assert result.rows == [[-70, 1.5], [1.234, 1.5], [1.234, 3]]
    assert "sheet 'Data'" in result.notes


def test_workbook_refusals(refusal):
    content = workbook(Data=[["a", "b"], [1, 2], [3, "oops"]])
    assert "row 3: 'oops'" in refusal(content)
    assert "Did you mean 'Data'?" in refusal(content, sheet="data")
    assert "empty" in refusal(workbook(Data=[]))
