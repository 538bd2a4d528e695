"""What a user can say about a file where it does not speak for itself."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read a file. Whatever is left as None is worked out from the file."""

    columns: tuple[str, ...] | None = None
