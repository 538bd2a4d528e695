"""The kernels against the numpy model, which is the definition."""

import numpy as np
import pytest

from wtagen.reference import NWTA, fast, run
from wtagen.reference.batch import to_samples
from wtagen.reference.fast.nwta import NWTAKernel
from wtagen.sim.random_specs import random_spec

pytest.importorskip("numba")
pytestmark = pytest.mark.filterwarnings("ignore::wtagen.reference.WtagenWarning")


def random_inputs(spec, seed, trials=40):
    """Usual inputs, with some trials tied, some anywhere in the range, and some at its ends."""
    random, gain = np.random.default_rng(seed), spec.coefficients["input_gain"].value
    low, high = spec.sample_word.min * gain, spec.sample_word.max * gain
    inputs = random.uniform(*spec.usual_inputs, (trials, spec.neurons))
    inputs[1::8] = inputs[1::8, :1]
    inputs[2::8] = random.uniform(low, high, inputs[2::8].shape)
    inputs[3::8] = random.choice([low, high], inputs[3::8].shape)
    inputs[4::16], inputs[12::16] = high, low
    return inputs.clip(low, high)


def assert_same(spec, inputs, first_trial=0):
    expected = run(spec, inputs, first_trial=first_trial, compiled=False).results
    for across_neurons in (False, True):
        found = fast.results(spec, to_samples(spec, inputs), first_trial, 2, across_neurons)
        assert list(found) == list(expected)
        for name in expected:
            np.testing.assert_array_equal(
                found[name], expected[name], f"{name}, {across_neurons=}", strict=True
            )
    return expected


@pytest.mark.parametrize("circuit", fast.KERNELS)
@pytest.mark.parametrize(
    "seed", [*range(16), *(pytest.param(n, marks=pytest.mark.slow) for n in range(16, 80))]
)
def test_random_specs(circuit, seed):
    spec = random_spec(circuit, seed, max_neurons=70)
    assert_same(spec, random_inputs(spec, seed), first_trial=(0, 977, 2**32 - 9)[seed % 3])


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"neurons": 300, "lanes": 37},
        {"neurons": 1024, "max_steps": 300},
        {"inhibition": "shifted", "levelling": True, "settle_steps": 40},
        {"alpha": 0.3, "urgency": 0.02, "dt": 0.01},
        {"fraction_bits": 22, "guard_bits": 20, "sigma": 0.01, "tau_noise": 100},
        {"fraction_bits": 3, "guard_bits": 0, "dt": 0.3},
        {"theta": 0, "beta": 0.01, "neurons": 200, "bound": 0.5},
        {"input_gain": 0.01},
    ],
    ids=str,
)
def test_nwta_over_whole_decisions(changes):
    spec = NWTA.paper(**{"neurons": 10, "max_steps": 2000} | changes)
    assert_same(spec, random_inputs(spec, 0, trials=24))


def test_processors_without_avx2(monkeypatch):
    monkeypatch.setattr(fast, "program", lambda spec, across: NWTAKernel(spec, across, avx2=False).program())
    spec = NWTA.paper(neurons=41, lanes=19, dt=1 / 32, max_steps=900)
    assert "avx2" not in fast.program(spec, True).text
    assert_same(spec, random_inputs(spec, 0))
