"""Reading a simulator's pins."""

from typing import Any


def read(pin: Any) -> int:
    """A pin's bit pattern, which must have no X or Z."""
    bits = str(pin.value)
    try:
        return int(bits, 2)
    except ValueError:
        raise AssertionError(f"{pin._name} is {bits}") from None
