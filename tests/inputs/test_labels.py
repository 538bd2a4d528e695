import numpy as np
import openpyxl
import pytest

from wtagen.inputs import ReadOptions, Recording, open_recording
from wtagen.reference import InputError


@pytest.fixture
def labelled(tmp_path):
    def labelled(source, label=True, **options):
        if isinstance(source, str):
            (tmp_path / "data.csv").write_text(source, encoding="utf-8")
            source = tmp_path / "data.csv"
        with open_recording(source, ReadOptions(**options), label=label) as recording:
            rows = np.vstack(list(recording.blocks())).tolist()
        return recording.channels, rows, recording.labels

    return labelled


@pytest.mark.parametrize(
    ("text", "label", "labels"),
    [
        ("a,b,label\n1,2,up\n3,4, down \n", True, ["up", "down"]),
        ("a,Class,b\n1,0,2\n3,1.0,4\n", True, ["0", "1"]),
        ("Y;a;b\n2,0;1,0;2\n2,5;3;4\n", "y", ["2", "2,5"]),
        ("a,b,pose\n1,2,none\n3,4,NaN\n", 2, ["none", ""]),
        ("a,b,label\n1,2,007\n3,4,\n", True, ["007", ""]),
        ("a,b,trial\n1,2,1\n3,4,2\n", True, None),
        ("a,b,label\n1,2,up\n3,4,down\n", False, None),
    ],
)
def test_labels_are_read_beside_the_channels(labelled, text, label, labels):
    assert labelled(text, label) == (("a", "b"), [[1, 2], [3, 4]], labels)


def test_the_label_is_never_a_channel(labelled):
    assert labelled("a,label\n1,5\n2,6\n", columns=["all"]) == (("a",), [[1], [2]], ["5", "6"])


def test_a_table_of_one_channel_is_not_taken_for_a_log(labelled):
    text = "time,name,value\n" + "".join(f"{n},{'ab'[n % 2]},{n % 3}\n" for n in range(20))
    assert labelled(text, "name") == (("value",), [[n % 3] for n in range(20)], list("ab" * 10))


def test_arrays_and_workbooks_have_labels(labelled, tmp_path):
    np.save(tmp_path / "plain.npy", [[5.0, 1], [3, 2]])
    np.save(tmp_path / "fields.npy", np.array([("up", 5), ("down", 3)], [("label", "U4"), ("a", float)]))
    book = openpyxl.Workbook()
    for row in ["a", "label"], [5, 1], [3, "down"]:
        book.active.append(row)
    book.save(tmp_path / "book.xlsx")
    assert labelled(tmp_path / "plain.npy", 1) == (("0",), [[5], [3]], ["1", "2"])
    assert labelled(tmp_path / "fields.npy") == (("a",), [[5], [3]], ["up", "down"])
    assert labelled(tmp_path / "book.xlsx") == (("a",), [[5], [3]], ["1", "down"])


@pytest.mark.parametrize(
    ("text", "label", "message"),
    [
        ("a,pose\n1,up\n2,up\n", "poze", "Did you mean 'pose'"),
        ("a,label,class\n1,up,0\n2,up,0\n", True, "'label', 'class'. Choose one with --label"),
        ("label\n1\n2\n", True, "no column is a channel"),
    ],
)
def test_doubtful_labels_are_refused(labelled, text, label, message):
    with pytest.raises(InputError, match=message):
        labelled(text, label)


@pytest.mark.parametrize(
    ("names", "wanted", "places"),
    [("bxa", "ab", [2, 0]), ("BxA", "ab", [2, 0]), ("aAb", "Aa", [1, 0]), (None, "cab", [0, 1, 2])],
)
def test_channels_are_found_by_name(names, wanted, places):
    assert Recording.from_array([[1, 2, 3]], names).find(wanted, "we need") == places


@pytest.mark.parametrize(("names", "wanted"), [("abx", "abc"), ("Axy", "aA"), ("124", "123"), (None, "ab")])
def test_a_missing_channel_is_refused(names, wanted):
    with pytest.raises(InputError, match="missing column"):
        Recording.from_array([[1, 2, 3]], names).find(wanted, "we need")
