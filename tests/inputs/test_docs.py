"""The examples in docs/input-files.md do what the page says."""

import re
from pathlib import Path

PAGE = (Path(__file__).parents[2] / "docs" / "input-files.md").read_text(encoding="utf-8")


def examples(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


def test_the_table_and_the_log_give_the_same_frames(read):
    table, log = map(read, examples("csv"))
    for result in table, log:
        assert (result.channels, result.gaps) == (("north", "south"), 1)
        assert result.rows == [[-71, -64], [-69, -64], [-73, -66]]


def test_python_prints_what_its_comments_say(capsys):
    [code] = examples("python")
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*# (.*)", code)
