import importlib

import pytest


@pytest.mark.parametrize("package", ["wtagen", "wtagen.reference", "wtagen.hdl", "wtagen.sim"])
def test_every_public_name_is_there_and_is_no_module(package):
    module = importlib.import_module(package)
    assert [name for name in module.__all__ if isinstance(getattr(module, name), type(module))] == []
