import pytest

from wtagen.reference.circuits import CIRCUITS


@pytest.mark.slow
@pytest.mark.parametrize("circuit", CIRCUITS)
def test_every_circuit_verifies_with_its_default_spec(cli, circuit):
    found = cli(f"verify {circuit} --json").json
    assert found["mismatches"] == 0
    assert found["clocks_checked"] >= 5000
