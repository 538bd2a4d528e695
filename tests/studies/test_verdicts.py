"""The rules, on made-up data that must pass and data that must fail."""

import numpy as np
import pytest

from wtagen.studies.catalogue import CATALOGUE
from wtagen.studies.claims import FAILS, HOLDS, INCONCLUSIVE, Claim
from wtagen.studies.data import Data
from wtagen.studies.draws import DRAWS, exact
from wtagen.studies.spiking import Period


def about(value, error):
    return value + error * np.r_[0, np.random.default_rng(0).normal(size=DRAWS)]


@pytest.mark.parametrize(
    ("figures", "verdict", "shown"),
    [
        (about(1.5, 0.1), HOLDS, 1.5),
        (exact(2), HOLDS, 2),
        (about(1.1, 0.1), INCONCLUSIVE, 1.1),
        (about(0.9, 0.1), INCONCLUSIVE, 0.9),
        (about(0.7, 0.1), FAILS, 0.7),
        (about(2.3, 0.1), FAILS, 2.3),
        (exact(np.nan), INCONCLUSIVE, np.nan),
        (np.where(np.arange(DRAWS + 1) % 10 == 9, np.nan, 1.5), INCONCLUSIVE, 1.5),
        (exact([1.5, 1.9, 1.2]), HOLDS, 1.9),
        ([exact(1.01), about(1.5, 1)], INCONCLUSIVE, 1.5),
        ([exact(1.5), about(9, 10), exact(0.5)], FAILS, 0.5),
    ],
)
def test_the_rule(figures, verdict, shown):
    found = Claim("claim", "size", lambda data: figures, 1, 2).judge(Data())
    assert (found.verdict, found.test) == (verdict, "size: 1 to 2")
    assert found.measured.value == pytest.approx(shown, nan_ok=True)


N, GAPS, SIZES = np.array([4, 16, 64, 256]), np.array([0.01, 0.03, 0.1]), np.array([2, 3, 4, 6, 8, 10])
FORMULA, SUMS, ONE = "2N·ln(1 + b/2Δ)", [1.1, 1.5, 2], np.ones(4)
W_SELF = np.array([0, 0.2, 0.4, 0.6, 0.7, 0.8, 0.9, 1.1, 1.2, 1.4])
HARD = W_SELF > 1

#: For each study, its curves: series, axis, x, quantity, values as claimed, and values that refute it.
MADE_UP = {
    "noise-free": [
        ("weak", "neurons", N, "time", 3 * N, 3 * N**0.9),
        (FORMULA, "neurons", N, "time", 3 * N, 3 * N),
        ("weak", "gap", GAPS, "time", [9, 7, 5], [9, 7, 6]),
        (FORMULA, "gap", GAPS, "time", [9, 7, 5], [9, 7, 5]),
        ("strong", "neurons", N, "time", 8 * ONE, 8 + np.log(N)),
        ("strong", "gap", GAPS, "time", -np.log(GAPS), 1 / GAPS),
    ],
    "breakdown": [
        ("conventional", "neurons", [5, 100], "decided", [1, 0], [1, 0.5]),
        ("raised", "neurons", [5, 100], "decided", [1, 0], [1, 1]),
        ("nWTA", "neurons", [5, 100], "decided", [1, 1], [1, 0]),
    ],
    "critical-noise": [
        ("conventional", "neurons", N, "critical_noise", 1 / N, N),
        ("nWTA", "neurons", N, "critical_noise", 1 + 1 / N, N**-0.5),
    ],
    "weak-inhibition": [
        ("", "neurons", N, "decided", ONE, [1, 1, 1, 0.5]),
        ("", "neurons", N, "accuracy", ONE, [1, 0.9, 1, 1]),
        ("", "neurons", N, "time", 5 * N, np.log(N)),
    ],
    "speed-accuracy": [
        ("", "neurons", N, "decided", ONE, [1, 1, 1, 0.5]),
        ("", "alpha", SUMS, "accuracy", [0.9, 0.8, 0.7], [0.9, 0.8, 0.7]),
        ("", "alpha", SUMS, "time", [3, 2, 1], [1, 2, 3]),
        ("", "beta", SUMS, "accuracy", [0.9, 0.8, 0.7], [0.7, 0.8, 0.9]),
        ("", "beta", SUMS, "time", [3, 2, 1], [3, 2, 1]),
    ],
    "log-scaling": [
        ("equal, nWTA", "neurons", N, "time", np.log(N), N**0.5),
        ("uniform, nWTA", "neurons", N, "time", np.log(N), N),
        ("equal", "neurons", N, "ratio", 2.5 * ONE, 4 * ONE),
        ("uniform", "neurons", N, "ratio", 2.5 * ONE, ONE),
    ],
    "stochastic-resonance": [("", "sigma", [0.05, 0.1, 0.15, 0.25], "accuracy", [7, 4, 5, 8], [8, 7, 6, 5])],
    "hicks-law": [("nWTA", "neurons", SIZES, "time", 7 + 5 * np.log(SIZES + 1), 2 * SIZES + SIZES**1.1)],
    "reward-rate": [
        ("none", "strength", SUMS, "reward_rate", [1, 2, 3], [3, 2, 1]),
        ("300 ms", "strength", SUMS, "reward_rate", [2, 3, 1], [3, 2, 1]),
    ],
    "reward-race": [
        ("nWTA", "target", range(5), "reward_rate", [9, 9, 9, 9, 11], [9, 5, 9, 9, 9]),
        ("race", "target", range(5), "reward_rate", [10] * 5, [10] * 5),
    ],
    "self-adjustment": [
        ("", "gap", GAPS, "time", [3, 2, 1], [1, 2, 3]),
        ("", "sigma", GAPS, "time", [1, 2, 3], [1, 3, 2]),
    ],
    "error-times": [("right", "neurons", N, "time", N, N), ("wrong", "neurons", N, "time", N + 1, N - 1)],
    "early-input": [
        ("near 1", "onset", range(8), "weight", np.ones(8), 0.7 ** np.arange(8)),
        ("strong", "onset", range(8), "weight", 0.7 ** np.arange(8), np.ones(8)),
    ],
    "kwta-selection": [(name, "periods", [500], "right", [1], [0.998]) for name in ("all", "well-separated")],
    "kwta-tracking": [("steady", "periods", [20], "right", [1], [0.95])],
    "kwta-ranking": [("all", "periods", [20], "right", [1], [0.95])],
    "signal-width": [
        ("lca, ring", "signal_width", [0, 3, 6], "time", [2, 1, 2], [1, 2, 3]),
        ("lca, line", "signal_width", [0, 3, 6], "time", [2, 1, np.nan], [2, 1, np.nan]),
        ("MSPRT", "signal_width", [0, 3, 6], "time", [1.9, 0.9, 1.9], [1, 1, 1]),
    ],
    "weight-width": [("", "weight_width", [0, 4, 8], "time", [3, 1, 2], [3, 2, 1])],
    "learning": [
        ("", "stage", [0, 1], "accuracy", [0.6, 0.8], [0.8, 0.6]),
        ("", "stage", [0, 1], "time", [4, 2], [2, 4]),
        ("", "stage", [0, 1], "reward_rate", [1, 2.1], [1, 1.5]),
        ("", "peak", [3, 6], "correlation", [0.99, 0.98], [0.99, 0.5]),
    ],
    "soft-to-hard": [
        ("I = 1", "w_self", W_SELF, "activity", 1 / (2 - W_SELF), np.ones(10)),
        *((f"I = {each}", "w_self", W_SELF, "activity", 0.2 * ~HARD, 0.2 * HARD) for each in (0.9, 0.8, 0.5)),
        ("pair", "w_self", W_SELF, "share", 0.5 + HARD / 2, 1 - HARD / 2),
        ("power 2", "gain", [1, 2], "share", [0.5, 0.6], [0.5, 0.5]),
        ("divisive", "gain", [1, 2], "share", [1 / 3.2] * 2, [1 / 3.2, 0.5]),
    ],
    "word-width": [
        (f"{circuit}, {kind}", "fraction_bits", [10], quantity, [0.9], [0.8 if "derived" in kind else 0.9])
        for circuit in ("nwta", "race", "lca")
        for kind in ("derived width", "ideal engine")
        for quantity in ("accuracy", "time")
    ],
    "recordings": [(each, "frames", [16], "advantage", [0.02], [-0.02]) for each in ("nwta", "race", "lca")],
}


@pytest.mark.parametrize("verdict", [HOLDS, FAILS])
@pytest.mark.parametrize("name", CATALOGUE)
def test_every_claim_can_hold_and_can_fail(name, verdict):
    data = Data()
    for series, axis, places, quantity, claimed, refuting in MADE_UP[name]:
        for x, value in zip(places, claimed if verdict == HOLDS else refuting, strict=True):
            data.add(series, axis, x, **{quantity: value})
    claims = CATALOGUE[name].claims
    assert [claim.judge(data).verdict for claim in claims] == [verdict] * len(claims)


@pytest.mark.parametrize(
    ("spikes", "chose", "ordered"),
    [
        ([9, np.inf, 5], True, True),
        ([5, np.inf, 5], True, False),
        ([7, 7, 5], False, False),
        ([np.inf, 9, 5], False, True),
    ],
)
def test_a_period_is_judged_by_its_spikes(spikes, chose, ordered):
    period = Period(np.array([50, 30, 90]), True, np.array(spikes))
    assert (period.chose(2), period.ordered) == (chose, ordered)
