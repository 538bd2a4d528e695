import pytest

from wtagen import make_spec, verilog
from wtagen.sim.bench import simulators
from wtagen.sim.bench.run import run_bench

SMALL = {"neurons": 5, "lanes": 2, "contexts": 2, "sigma": 0.1, "max_steps": 20, "dt": 0.25}


def bench(folder, simulator, built, expected):
    if reason := simulators.missing(simulator):
        pytest.skip(reason)
    text = verilog("nwta", folder, params=built)[0].read_text()
    return run_bench(make_spec("nwta", expected), text, "nwta", bare=True, simulator=simulator, clocks=4000)


@pytest.mark.parametrize("simulator", ["icarus", "verilator"])
def test_exported_verilog_equals_the_reference(tmp_path, simulator):
    report = bench(tmp_path, simulator, SMALL, SMALL)
    assert report.failures == {}
    assert report.clocks >= 4000
    assert report.results > 5


def test_another_circuit_is_told_apart(tmp_path):
    report = bench(tmp_path, "icarus", SMALL | {"max_steps": 21}, SMALL)
    assert "mismatch in clock" in report.failures["every_clock"]
