"""`decide` with kwta and topk, on awkward recordings."""

import numpy as np
import pytest
from kwinners import separated, stable_sort

from wtagen import decide
from wtagen.reference import WtagenWarning

both = pytest.mark.parametrize("circuit", ["kwta", "topk"])


def decided(circuit, rows, k=2, params=(), **options):
    return decide(circuit, np.array(rows), params={"k": k, **dict(params)}, engine="reference", **options)


def winners(found):
    assert {each.status for each in found.decisions} == {"decided"}
    return [[found.channels.index(name) for name in each.winners] for each in found.decisions]


def assert_right(found, rows, k=2):
    assert [sorted(each) for each in winners(found)] == [sorted(stable_sort(row, k)) for row in rows]


@both
@pytest.mark.parametrize(("unit", "zero"), [(1e-200, 0), (1e200, 0), (1e-3, 1e9), (3e306, 0), (0.5, -90)])
def test_any_units(circuit, unit, zero):
    rows = (separated(np.random.default_rng(0), 20, 5) - 72) * unit + zero
    assert_right(decided(circuit, rows), rows)


@both
def test_rows_outside_the_range_of_the_first(circuit):
    rows = [[1, 2, 3], [3e9, 1e9, 2e9], [-501, -503, -502], [1e-9, -70, 90]]
    found = decided(circuit, rows, survey_frames=1)
    assert_right(found, rows)
    assert found.clipped == 0


@both
def test_lowest(circuit):
    rows = separated(np.random.default_rng(1), 10, 5)
    assert_right(decided(circuit, rows, lowest=True), -rows)


@both
def test_a_channel_cannot_win_before_its_first_reading(circuit):
    found = decided(circuit, [[np.nan, np.nan, -5], [np.nan, -9, -5], [-1, np.nan, -5]])
    assert [sorted(each) for each in winners(found)] == [[2], [1, 2], [0, 2]]
    assert [each.fewer for each in found.decisions] == [True, False, False]


@both
@pytest.mark.parametrize(("k", "message"), [(0, "k must be from 1"), (4, "from 1 to neurons (3), not 4")])
def test_a_k_out_of_range_is_a_clear_error(cli, tmp_path, circuit, k, message):
    (path := tmp_path / "rows.csv").write_text("a,b,c\n1,2,3\n")
    outcome = cli("decide", circuit, path, f"-s k={k}")
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_kwta_reports_its_resolution_in_the_files_units(cli, tmp_path):
    (path := tmp_path / "volts.csv").write_text("a,b,c\n1.0,1.21,1.1\n")
    record = cli("decide kwta", path, "-s k_d=1/40 --engine reference --json").json
    assert record["resolution"] == pytest.approx(4 * 0.21 / 105)
    assert record["decisions"][0]["winners"] == ["b"]


def test_kwta_ranks_whole_numbers_one_apart():
    rows = np.random.default_rng(2).permuted(np.tile(np.arange(-100, -30), (3, 1)), axis=1)
    found = decided("kwta", rows, k=1, params={"mode": "ranking"})
    assert found.details["resolution"] < 1
    assert winners(found) == [stable_sort(row) for row in rows]


def test_kwta_on_equal_channels():
    (decision,) = decided("kwta", [[7, 7, 7]]).decisions
    assert (len(decision.winners), decision.more, decision.tie) == (3, True, True)


def test_kwta_takes_a_given_gain_about_zero_unless_nothing_would_fit():
    short = {"z_low": 70}
    found = decided("kwta", [[60, 5, 2]], gain=2, params=short)
    assert (winners(found), found.decisions[0].fewer, found.offset) == ([[0]], True, 0)
    assert winners(decided("kwta", [[-44, -80, -40]], gain=2)) == [[2, 0]]
    with pytest.warns(WtagenWarning, match="inputs up to 200.*Lower the gain"):
        decided("kwta", [[100, 95, 2]], gain=2)


@pytest.mark.slow
def test_kwta_tracks_channels_that_swap_places(cli, tmp_path):
    rows = ["-40,-43,-80"] * 20 + ["-80,-43,-40"] * 20
    (path := tmp_path / "swap.csv").write_text("\n".join(["a,b,c", *rows]))
    record = cli("decide kwta", path, "--track -s k=2 -s steps_per_frame=512 --engine reference --json").json
    found = [each for each in record["decisions"] if each["status"] == "decided"]
    before = {tuple(each["winners"]) for each in found if each["first_frame"] + each["frames"] <= 20}
    after = {tuple(each["winners"]) for each in found if each["first_frame"] > 20}
    assert (before, after) == ({("a", "b")}, {("c", "b")})


@pytest.mark.parametrize("engine", ["reference", "ideal"])
def test_topk_tells_neighbouring_floats_apart_and_ties_only_equal_ones(engine):
    pool = [1e300, -1e300, 1.0, np.nextafter(1, 2), np.nextafter(1, 0), 0.0, -0.0, 5e-324, 1e-12, 1e12]
    rows = np.random.default_rng(3).choice(pool, (300, 6))
    found = decide("topk", rows, params={"k": 3}, engine=engine)
    assert_right(found, rows, 3)
    ordered = np.sort(rows)
    assert [each.tie for each in found.decisions] == (ordered[:, 2] == ordered[:, 3]).tolist()


def test_topk_gives_the_threshold_in_the_files_units():
    rows = np.random.default_rng(4).integers(-1000, 1000, (20, 5))
    assert [each.threshold for each in decided("topk", rows).decisions] == np.sort(rows)[:, -2].tolist()
    lowest = decided("topk", rows, lowest=True)
    assert [each.threshold for each in lowest.decisions] == np.sort(rows)[:, 1].tolist()


def test_topk_with_a_given_gain_or_width_rounds_as_that_hardware_would():
    found = decided("topk", [[1.2, 1.4, 9]], gain=1)
    assert (winners(found), found.decisions[0].tie, found.details) == ([[2, 0]], True, {"resolution": 1})
    narrow = decided("topk", [[0, 0.1, 1000]], params={"sample_bits": 8})
    assert (winners(narrow), narrow.decisions[0].tie) == ([[2, 0]], True)
