"""Bounds are five standard errors of each statistic, worked out for independent draws."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

from wtagen.reference.noise import Noise, NoiseSource, advance, mix, seed_generators

SIGMA, TAU, DT = 0.22, 0.05, 1 / 128
DECAY = math.exp(-DT / TAU)


def record(steps, *, sigma=SIGMA, tau=TAU, seed=1, trials=(0,), neurons=1024, lanes=None):
    """η as (steps, trials, neurons)."""
    noise = Noise.design(sigma, tau, DT)
    source = NoiseSource(noise, seed=seed, trials=trials, neurons=neurons, lanes=lanes or neurons)
    return np.array([source.step() or source.eta for _ in range(steps)])


def white(steps, **options):
    return record(steps, sigma=1, tau=0, **options)


@pytest.fixture(scope="module")
def eta():
    return record(4200)[104:, 0]


@pytest.mark.parametrize(("sigma", "tau"), [(0.22, 0.05), (0.001, 0.05), (3, 0.005), (0.1, 0.5), (0.2, 0)])
def test_mean_and_variance(sigma, tau):
    values = record(2000, sigma=sigma, tau=tau)[500:]
    a = math.exp(-DT / tau) if tau else 0
    # The gain has 8 significant bits, and the leak too.
    assert abs(values.mean()) < 5 * sigma * math.sqrt((1 + a) / (1 - a) / values.size) + sigma / 256
    error = math.sqrt(2 * (1 + a * a) / (1 - a * a) / values.size)
    assert values.var() == pytest.approx(sigma**2, rel=5 * error + 2 / 256)


@pytest.mark.parametrize("lag", [1, 3, 6, 20, 100])
def test_correlation_decays_with_tau_noise(eta, lag):
    found = np.mean(eta[lag:] * eta[:-lag]) / eta.var()
    error = math.sqrt((1 + DECAY**2) / (1 - DECAY**2) / eta.size)
    rounding = lag * DECAY ** (lag - 1) * (1 - DECAY) / 256
    assert found == pytest.approx(DECAY**lag, abs=5 * error + rounding)


@pytest.mark.parametrize("level", [1, 2, 3, 3.5])
def test_tails_are_those_of_filtered_sums_of_four_uniforms(eta, level):
    half_widths = math.sqrt(3 / 4 * (1 - DECAY**2)) * DECAY ** np.arange(100)

    def integrand(t):
        return np.sinc(level * t / np.pi) * level * np.prod(np.sinc(half_widths * t / np.pi) ** 4)

    expected = 1 - 2 / np.pi * integrate.quad(integrand, 0, 12, limit=200)[0]
    # Samples five correlation times apart are as good as independent.
    samples = np.abs(eta[::32]) / eta.std()
    half_step = 2.0**-10 / SIGMA * 2 * stats.norm.pdf(level)
    error = math.sqrt(expected * (1 - expected) / samples.size)
    assert np.mean(samples > level) == pytest.approx(expected, abs=5 * error + half_step)
    assert 0.7 < expected / (2 * stats.norm.sf(level)) < 1.02


def test_eta_reaches_far_tails_and_stays_in_its_word(eta):
    assert 4.3 * SIGMA < np.abs(eta).max() <= Noise.design(SIGMA, TAU, DT).word.max


@pytest.mark.parametrize("length", [2, 3, 8, 64, 512])
def test_long_sums_have_no_skew_and_the_right_variance(length):
    draws = white(3072, neurons=2048)[:, 0]
    sums = draws.reshape(-1, length, 2048).sum(axis=1).ravel()
    assert abs(stats.skew(sums)) < 5 * math.sqrt(6 / sums.size)
    assert sums.var() / draws.var() == pytest.approx(length, rel=5 * math.sqrt(2 / sums.size))
    assert stats.kurtosis(sums) == pytest.approx(-0.3 / length, abs=5 * math.sqrt(24 / sums.size))


def assert_independent(columns):
    """No two columns of (samples, streams) correlate more than chance allows for that many pairs."""
    samples, streams = columns.shape
    scores = np.corrcoef(columns.T)[np.triu_indices(streams, 1)] * math.sqrt(samples)
    assert np.abs(scores).max() < stats.norm.isf(stats.norm.sf(5) / scores.size)
    assert scores.var() == pytest.approx(1, abs=5 * math.sqrt(2 / scores.size))


@pytest.mark.parametrize("lanes", [32, 5, 1])
@pytest.mark.parametrize("summed", [1, 8])
def test_neurons_are_independent_from_the_first_step(lanes, summed):
    assert_independent(white(summed, trials=range(8000), neurons=32, lanes=lanes).sum(axis=0))


def test_lanes_are_independent_over_time():
    assert_independent(white(4000, neurons=64)[:, 0])


@pytest.mark.parametrize("summed", [1, 8])
def test_trials_and_small_seeds_are_independent(summed):
    streams = [white(summed, seed=seed, trials=range(8), neurons=8000).sum(axis=0) for seed in range(8)]
    assert_independent(np.concatenate(streams).T)


def test_a_trial_has_the_same_noise_in_any_batch():
    assert (
        white(5, trials=[3, 9, 7], lanes=3, neurons=7)[:, 2] == white(5, trials=[7], lanes=3, neurons=7)[:, 0]
    ).all()


def test_a_lane_advances_only_for_real_neurons():
    # With 5 neurons in 3 lanes, lane 0 serves neurons 0 and 3, and lane 2 serves neuron 2 alone.
    alone, folded = white(8, neurons=3)[:, 0], white(4, neurons=5, lanes=3)[:, 0]
    assert (folded[:, [0, 3]].ravel() == alone[:, 0]).all()
    assert (folded[:, 2] == alone[:4, 2]).all()


def test_each_input_bit_of_the_mixer_flips_each_output_bit_half_the_time():
    numbers = np.arange(64)

    def bits(seed, trials, lanes):
        return np.unpackbits(np.stack(mix(seed, trials, lanes), axis=-1).view(np.uint8), axis=-1).reshape(
            -1, 64
        )

    base = bits(0, numbers, numbers)
    for flip in 1 << np.arange(6, 32):
        for other in (
            bits(int(flip), numbers, numbers),
            bits(0, numbers ^ flip, numbers),
            bits(0, numbers, numbers ^ flip),
        ):
            assert np.abs((base != other).mean(axis=0) - 0.5).max() < 6 * 0.5 / 64


def test_no_generator_starts_at_zero():
    assert seed_generators(0, range(100), 100)[0].all()


def test_the_generator_has_the_full_period():
    basis = (np.uint64(1) << np.arange(64, dtype=np.uint64)).view(np.uint32).reshape(64, 2)
    images = np.stack(advance(basis[:, 0], basis[:, 1]), axis=1)
    matrix = np.unpackbits(images.view(np.uint8), axis=1, bitorder="little").astype(np.int64)

    def is_identity(exponent):
        result, square = np.eye(64, dtype=np.int64), matrix
        for bit in reversed(f"{exponent:b}"):
            result = result @ square % 2 if bit == "1" else result
            square = square @ square % 2
        return (result == np.eye(64)).all()

    period, primes = 2**64 - 1, (3, 5, 17, 257, 641, 65537, 6700417)
    assert math.prod(primes) == period
    assert is_identity(period)
    assert not any(is_identity(period // prime) for prime in primes)
