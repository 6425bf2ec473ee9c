"""A mapping with an entry for each event of a campaign, in a tenth of the memory of a dict."""

import pickle
import zlib
from collections.abc import Iterable, Iterator, Mapping, MutableMapping
from typing import TypeVar

T = TypeVar("T")


class Shelf(MutableMapping[str, T]):
    """Values lie pickled and compressed, and each look unpacks a copy."""

    def __init__(self, entries: Mapping[str, T] | None = None) -> None:
        self._packed: dict[str, bytes] = {}
        self.put(entries or {})

    def put(self, entries: Mapping[str, T]) -> None:
        """As `update`, but those of another shelf stay packed."""
        if isinstance(entries, Shelf):
            self._packed |= entries._packed
        else:
            self.update(entries)

    def __getitem__(self, key: str) -> T:
        return pickle.loads(zlib.decompress(self._packed[key]))

    def __setitem__(self, key: str, value: T) -> None:
        self._packed[key] = zlib.compress(pickle.dumps(value), 1)

    def __delitem__(self, key: str) -> None:
        del self._packed[key]

    def __contains__(self, key: object) -> bool:
        return key in self._packed

    def __iter__(self) -> Iterator[str]:
        return iter(self._packed)

    def __len__(self) -> int:
        return len(self._packed)

    def only(self, keys: Iterable[str]) -> "Shelf[T]":
        """These entries, none of which is unpacked."""
        part: Shelf[T] = Shelf()
        part._packed = {key: self._packed[key] for key in keys}
        return part
