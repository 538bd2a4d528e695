"""An index, a time or a label never competes, and a channel is never taken for one."""

import random

import pytest

ROWS = 20
_random = random.Random(1)
NOISE = [_random.randint(-80, -60) for _ in range(ROWS)]
COUNT = list(range(ROWS))
FLAT = [5] * ROWS
JITTERED = [100 * i + _random.randint(0, 20) for i in COUNT]


def table(header, *columns):
    lines = [",".join(map(str, row)) for row in zip(*columns, strict=True)]
    return "\n".join([header, *lines] if header else lines)


@pytest.mark.parametrize(
    "name",
    ["time", "Time (s)", "time_ms", "TimeStamp", "t", "t [s]", "Zeit", "index", "Unnamed: 0", "",
     "SampleNo", "n", "frame", "label", "trial_id"],
)  # fmt: skip
@pytest.mark.parametrize("other", [NOISE, FLAT, COUNT], ids=["noisy", "flat", "ramp"])
def test_left_out_by_name(read, name, other):
    result = read(table(f"{name},a,b", COUNT, other, FLAT))
    assert result.channels == ("a", "b")
    assert f"left out: '{name or 0}'" in result.notes


@pytest.mark.parametrize(
    "column",
    [
        COUNT,
        [i + 1 for i in COUNT],
        [round(0.1 * i, 1) for i in COUNT],
        [1.7e9 + t / 100 for t in JITTERED],
        [f"2024-02-01 12:00:{i:02}" for i in COUNT],
        ["rest", "walk"] * (ROWS // 2),
    ],
    ids=["from 0", "from 1", "seconds", "unix", "dates", "words"],
)
def test_left_out_by_values(read, column):
    assert read(table("", column, NOISE, FLAT)).channels == ("1", "2")
    assert read(table("Messung,a,b", column, NOISE, FLAT)).channels == ("a", "b")


def test_index_then_time(read):
    assert read(table("", COUNT, [i / 4 for i in COUNT], NOISE, FLAT)).channels == ("2", "3")


@pytest.mark.parametrize(
    "content",
    [
        table("a,b,c", COUNT, NOISE, FLAT),
        table("ch0,ch1,ch2", COUNT, NOISE, FLAT),
        table("rising,flat,level", COUNT, FLAT, FLAT),
        table("drift,flat,level", JITTERED, NOISE, FLAT),
        table("N,S,E", COUNT, FLAT, FLAT),
        table("h,i,j", FLAT, COUNT, FLAT),
        table("sample,reference,rise time", NOISE, FLAT, NOISE),
        table("sample,reference,t", FLAT, FLAT, FLAT),
        table("", COUNT, COUNT[::-1], FLAT),
        table("", [i / 10 for i in COUNT], FLAT, FLAT),
        table("", FLAT, NOISE, COUNT),
        table("", [2e9 + i for i in NOISE], [2e9] * ROWS, FLAT),
        table("thumb,index,middle", FLAT, NOISE, FLAT),
        "0,5,3",
        "1,2,3\n2,1,3\n3,2,1",
        "n,s,e\n0,5,3",
        "sample,reference,blank\n0.7,5,3",
    ],
    ids=lambda content: content[:24],
)
def test_channels_are_kept(read, content):
    assert len(read(content).channels) == 3


@pytest.mark.parametrize(
    "content", [table("", COUNT, FLAT, FLAT), table("", JITTERED, NOISE, FLAT)], ids="AB"
)
def test_a_doubtful_column_is_asked_about(read, refusal, content):
    assert "--columns 1-2" in refusal(content)
    assert read(content, columns=["1-2"]).channels == ("1", "2")
    assert read(content, columns=["all"]).channels == ("0", "1", "2")


def test_one_row_with_a_time_and_a_label(read):
    assert read("t,a,b,state\n0.5,1,2,rest").channels == ("a", "b")


def test_chosen_columns(read, refusal):
    content = "time,left,right,3\n9,1,2,4\n"
    result = read(content, columns=["right", "time", 1, "3"])
    assert (result.channels, result.rows) == (("right", "time", "left", "3"), [[2, 9, 1, 4]])
    assert "Did you mean 'right'?" in refusal(content, columns=["rigth"])
    assert "from 0 to 3" in refusal(content, columns=["2-4"])
    assert "asked for 2 times" in refusal(content, columns=["left", 1])
