"""Error bars, against scipy and against made-up data whose truth is known."""

import numpy as np
import pytest

from wtagen.studies import draws
from wtagen.studies.lab import Lab

stats = pytest.importorskip("scipy.stats")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("hits", [3, 20, 39])
def test_a_proportion_has_jeffreys_interval(rng, hits):
    found = draws.estimate(draws.proportion(np.arange(40) < hits, rng))
    assert found == pytest.approx((hits / 40, *stats.beta.interval(0.95, hits + 0.5, 40.5 - hits)), abs=0.015)


def test_trials_that_all_agree_keep_an_interval(rng):
    value, low, high = draws.estimate(draws.proportion(np.ones(10, bool), rng))
    assert value == high == 1
    assert 0.7 < low < 0.85


def test_a_mean_has_students_interval(rng):
    values = np.array([1.0, 2, 4, 4, 9])
    expected = stats.t.interval(0.95, 4, 4, stats.sem(values))
    assert draws.estimate(draws.mean(values, rng))[1:] == pytest.approx(expected, abs=0.5)
    assert np.isnan(draws.estimate(draws.mean(values[:1], rng)).low)


def test_the_interval_of_a_reward_rate_covers_the_truth_19_times_in_20(rng):
    """Wrong answers are slower here, so independent errors would give too narrow an interval."""
    covered = []
    for _ in range(600):
        right = rng.random(200) < 0.7
        accuracy, time = draws.accuracy_and_time(right, rng.normal(np.where(right, 10, 40), 2), rng)
        found = draws.estimate(accuracy / time)
        covered.append(found.low < 0.7 / 19 < found.high)
    assert np.mean(covered) == pytest.approx(0.95, abs=0.03)


def test_resampling_pairs_figures_and_needs_five_values(rng):
    values, weights = rng.normal(size=200), draws.resampling(200, rng)
    assert np.std(values @ weights) == pytest.approx(stats.sem(values), rel=0.1)
    assert (values + 1) @ weights - values @ weights == pytest.approx(1)
    assert np.isnan(draws.estimate(values[:4] @ draws.resampling(4, rng)).high)


def test_lines():
    x, y = np.array([1.0, 2, 4, 8]), np.array([3.0, 1, 4, 9])
    assert draws.slope(x, draws.exact(y)) == pytest.approx(np.polyfit(x, y, 1)[0])
    assert draws.line(x, draws.exact(y))[:, 7] == pytest.approx(np.polyval(np.polyfit(x, y, 1), x))


@pytest.mark.parametrize(("target", "time"), [(0.5, 10), (0.8, 15), (0.9, 20), (0.95, np.nan)])
def test_the_time_at_an_accuracy_is_the_least_on_a_curve_that_bends_back(target, time):
    found = draws.time_at(draws.exact([0.6, 0.7, 0.9]), draws.exact([30, 10, 20]), target)
    assert found[0] == pytest.approx(time, nan_ok=True)


def test_a_batch_scores_only_decided_trials():
    finished, right = np.array([[1, 1, 1, 0], [1, 0, 1, 1]], bool)
    batch = Lab(quick=True, seed=1).batch(finished, right, np.array([1.0, 2, 6, 200]))
    assert (batch.decided[0], batch.accuracy[0], batch.time[0]) == pytest.approx((3 / 4, 2 / 3, 3))
