"""The errors that steadyphase raises on purpose. Any other exception is a bug."""

from pathlib import PurePath
from types import UnionType


class SteadyphaseError(Exception):
    """Base of all our errors. The message names the file, the cause and the way out."""


class InputError(SteadyphaseError):
    """A recording or a table cannot be used."""


class ConfigError(SteadyphaseError):
    """A setting or an argument is wrong."""


class StoreError(SteadyphaseError):
    """A store cannot be opened or written."""


def expect(value: object, kind: type | UnionType, name: str, wanted: str) -> None:
    """Refuse an argument of the wrong type, before it fails somewhere deep inside."""
    if not isinstance(value, kind):
        short = isinstance(value, str | PurePath | int | float | None)
        given = f"{value!r:.200}" if short else f"of the type {type(value).__name__}"
        raise ConfigError(f"{name} must be {wanted}; it is {given}")
