"""Text files as people save them read like the clean one, or are refused with the cause."""

import codecs

import numpy as np
import pytest

CLEAN = "left,right\n-70.5,-1200.25\n-61,3\n-72.5,0.004\n"
ROWS = [[-70.5, -1200.25], [-61, 3], [-72.5, 0.004]]
HEADER, BODY = CLEAN.split("\n", 1)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")

SAME = {
    "clean": CLEAN,
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "ctrl-z": CLEAN + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "aligned": CLEAN.replace(",", "   ").replace("\n", "\n  "),
    "space after comma": CLEAN.replace(",", ", "),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": EUROPEAN,
    "decimal commas and tabs": EUROPEAN.replace(";", "\t"),
    "decimal commas and spaces": EUROPEAN.replace(";", " "),
    "decimal commas in quotes": 'left,right\n"-70,5","-1200,25"\n-61,3\n"-72,5","0,004"\n',
    "thousands commas": CLEAN.replace("-1200.25", '"-1,200.25"'),
    "thousands points": EUROPEAN.replace("1200", "1.200"),
    "thousands spaces": EUROPEAN.replace("1200", "1\u00a0200"),
    "minus sign": CLEAN.replace("-", "\u2212"),
    "exponents": CLEAN.replace("0.004", "4E-03"),
    "excel hint": "sep=;\n" + EUROPEAN,
    "title": "Trial of 3 May\n" + CLEAN,
    "title with a comma": "Antennas, roof\n\n" + CLEAN,
    "padded title": "Antennas,\n,\n" + CLEAN,
    "settings": "Rate,100\nGain,2\n\n" + CLEAN,
    "long preamble": "# remark, 1\n" * 500 + CLEAN,
    "comments": '# 1,2\n// it,"s\n' + CLEAN.replace("-61", "# pause\n-61"),
    "commented header": "# made today\n# " + CLEAN,
    "code fence": f"```csv\n{CLEAN}```\n",
    "blank rows": "\n" + CLEAN.replace("\n", "\n \n,\n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators in the data": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "trailing separator in the header": HEADER + ",\n" + BODY,
    "leading separators": "".join("," + line for line in CLEAN.splitlines(keepends=True)),
    "doubled header": HEADER + "\n" + CLEAN,
    "joined files": CLEAN.replace("-61", f"\ufeff{HEADER}\n-61"),
    "units": f"{HEADER}\ndBm,(µV)\n{BODY}",
    "underline": f"{HEADER}\n-,-\n{BODY}",
    "groups": "Levels,\n" + CLEAN,
    "row names": 'left,right\n"1",-70.5,-1200.25\n"2",-61,3\n"3",-72.5,0.004\n',
    "label over two lines": 'left,right,note\n-70.5,-1200.25,"a,\n1,2"\n-61,3,\n-72.5,0.004,5" dish\n',
    "label with spaces": "run,left,right\nrun 1 2,-70.5,-1200.25\nrun 1 3,-61,3\nrun 1 4,-72.5,0.004\n",
    "totals": "time,left,right\n0,-70.5,-1200.25\n1,-61,3\n2,-72.5,0.004\nTotal,-204,-1197.246\n",
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_reads_like_the_clean_file(read, content):
    result = read(content)
    assert (result.channels, result.rows, result.gaps) == (("left", "right"), ROWS, 0)


@pytest.mark.parametrize(
    ("content", "channels", "rows"),
    [
        (BODY, ("0", "1"), ROWS),
        ("0,1,2", ("0", "1", "2"), [[0, 1, 2]]),
        ("a,b\n1,2\n", ("a", "b"), [[1, 2]]),
        ("7", ("0",), [[7]]),
        ("a\n1.5\n2\n", ("a",), [[1.5], [2]]),
        ("1,2,\n3,4,\n", ("0", "1"), [[1, 2], [3, 4]]),
        ("Roof trial\n1,2,3\n", ("0", "1", "2"), [[1, 2, 3]]),
        ("0,1\n-70,-60\n-71,-61\n", ("0", "1"), [[-70, -60], [-71, -61]]),
        ("0,1\n1,0\n", ("0", "1"), [[0, 1], [1, 0]]),
        (",0,1\n0,5,6\n1,7,8\n", ("0", "1"), [[5, 6], [7, 8]]),
        ("time,2412,2437\n0,5,6\n1,7,8\n", ("2412", "2437"), [[5, 6], [7, 8]]),
        ("date,1,2\n2024-01-01,5,6\n", ("1", "2"), [[5, 6]]),
        ("#,a,b\n1,5,6\n", ("a", "b"), [[5, 6]]),
        ("#1,#2\n5,6\n", ("#1", "#2"), [[5, 6]]),
        ("# a b\n5 6\n", ("a", "b"), [[5, 6]]),
        ("a,b\nNA,NA\n1,2\n", ("a", "b"), [[None, None], [1, 2]]),
        ("trial,a,b\n7,1,2\n7,3,4\n", ("a", "b"), [[1, 2], [3, 4]]),
        ("NA,EU\n5,6\n", ("NA", "EU"), [[5, 6]]),
        ("a,a,a (2),\n1,2,3,4\n", ("a", "a (3)", "a (2)", "3"), [[1, 2, 3, 4]]),
        ("e\u0301,\x1bb\n1,2\n", ("é", "b"), [[1, 2]]),
        ("grade,a\ngood,1\naverage,2\npoor,3\n", ("a",), [[1], [2], [3]]),
        ("a;b\n1,234;5,678\n", ("a", "b"), [[1.234, 5.678]]),
    ],
)
def test_small_files(read, content, channels, rows):
    result = read(content)
    assert (result.channels, result.rows) == (channels, rows)


@pytest.mark.parametrize(
    ("content", "parts"),
    [
        ("", ["empty"]),
        ("\n# nothing\n", ["empty"]),
        ("a,b\n", ["line 1", "no rows of numbers"]),
        ("a,b\nfoo,bar\n", ["line 2", "'foo'"]),
        ("a,b\nfoo,bar\n1,2\n", ["line 2", "'foo'"]),
        ("a,b\n1,2\n3\n", ["line 3", "1 field", "has 2"]),
        ("a,b\n1,2\n3,4,5\n", ["line 3", "3 fields", "'3,4,5'"]),
        ("a,b,c\n1,2\n3,4,5\n6,7,8\n", ["line 2", "2 fields"]),
        ("a,b,c\n1,2\n3,4\n", ["line 2", "2 fields"]),
        ("1,2\n3,4,5\n6,7,8\n", ["line 1", "2 fields"]),
        ("a,b\n1,2,3\n4,5,6\n", ["line 1", "2 names", "--skip 1"]),
        ("a,b\n1,2\n3,oops\n", ["line 3", "'oops'", "'b'", "--columns"]),
        ("a,b\noops,2\n3,4\n", ["line 2", "'oops'", "'a'"]),
        ("a,b\n1,oops\n", ["line 2", "'oops'"]),
        ("oops,2\n3,4\n5,6\n", ["line 1", "'oops'", "--header"]),
        ("1,oops,3\n", ["line 1", "'oops'"]),
        ("a,b\n" + "1,2\n" * 999 + "1,oops\n", ["line 1001", "'oops'"]),
        ("a,volts\n1,2 mV\n1,3 mV\n1,4 mV\n", ["line 2", "'2 mV'"]),
        ("label,a\nrest,(70)\n", ["line 2", "'(70)'"]),
        ("a,b\n1,1_000\n", ["line 2", "'1_000'"]),
        ("a,b\n1,-inf\n", ["line 2", "'-inf'", "not finite"]),
        ("a,b\n1,1e999\n", ["line 2", "not finite"]),
        ("a;b\n1,5;2,5\n1.5;2\n", ["line 3", "'1.5'", "--decimal"]),
        ("a\tb\n1,234\t5\n", ["'1,234'", "--decimal"]),
        ('a,b,note\n1,2,"open\n3,4,x\n', ["line 2", "never closed"]),
        ("time,label\n0,x\n", ["no column is a channel"]),
        (bytes(range(256)) * 4, ["binary"]),
        (b"\x1f\x8b\x08\x00", ["gzip"]),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", [".xls"]),
        (CLEAN.encode("utf-16")[:-1], ["utf-16", "--encoding"]),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_refusals_name_the_file_and_the_cause(refusal, content, parts):
    message = refusal(content)
    assert [part for part in ["data.csv", *parts] if part not in message] == [], message


def test_missing_file_and_folder(refusal, tmp_path):
    assert "absent.csv: cannot be opened" in refusal(tmp_path / "absent.csv")
    assert "folder" in refusal(tmp_path)


def test_code_pages(read):
    result = read("Süd,Öst\n1,2\n".encode("cp1252"))
    assert result.channels == ("Süd", "Öst")
    assert "1252" in result.notes
    assert read("юг,север\n1,2\n".encode("cp1251"), encoding="cp1251").channels == ("юг", "север")


def test_options_settle_doubt(read):
    assert read("a\tb\n1,234\t5\n", decimal=".").rows == [[1234, 5]]
    assert read("a\tb\n1,234\t5\n", decimal=",").rows == [[1.234, 5]]
    assert read("1,5\n2,5\n", decimal=",").rows == [[1.5], [2.5]]
    assert read("1:2\n", delimiter=":").rows == [[1, 2]]
    assert read("10,20\n1,2\n", header=True).channels == ("10", "20")
    assert read("0,1\n-1,-2\n", header=False).rows == [[0, 1], [-1, -2]]
    assert read("9,9,9\na,b\n1,2\n", skip=1).rows == [[1, 2]]


def test_decimal_comma_that_first_shows_late(read):
    assert read("a;b\n" + "1;2\n" * 70_000 + "1,5;2\n").rows[-1] == [1.5, 2]


def test_lines_passed_over_are_reported(read):
    assert "passed over 2 lines above the data, from line 1: 'Rate 100'" in read(SAME["settings"]).notes
    assert read(CLEAN).notes == ""


def test_channel_limit(read, refusal):
    assert read(",".join(map(str, range(65_536)))).rows == [list(range(65_536))]
    assert "65,537 channels" in refusal("1," * 65_536 + "1")
    assert "longer than" in refusal("1," * 5_000_000)


def test_recordings_read_as_numpy_reads_them(read, ble):
    for path in sorted((ble / "still").glob("*.csv"))[::10]:
        result = read(path)
        assert result.rows == np.loadtxt(path, delimiter=",", skiprows=1).tolist()
        assert (len(result.channels), result.notes) == (12, "")
