"""HDF5 attributes in all the spellings of TBB files, through h5py's much faster low level."""

from math import nan, prod

import h5py
import numpy as np
from h5py import h5a, h5t

from ...notes import printable
from ...typed.numbers import Units, plain

# Far above any real attribute: the flags of a full board with every other frame lost take 2**20.
_MOST_VALUES = 2**21
_TEXT = h5py.string_dtype()
_TEXT_TYPE = h5t.py_create(_TEXT)


class Attributes:
    """The attributes of one group or dataset. Scalars and arrays of one element are alike."""

    def __init__(self, owner: h5py.h5g.GroupID | h5py.h5d.DatasetID) -> None:
        self._owner = owner

    def numbers(self, name: str) -> np.ndarray:
        """All values as flat float64, which is exact to 2**53. Empty if absent or not numbers."""
        attribute, stored, count = self._open(name, f"{name}_VALUE")
        if isinstance(stored, h5t.TypeArrayID):
            values = np.empty(_bounded(count * prod(stored.get_array_dims())))
            attribute.read(values, h5t.array_create(h5t.NATIVE_DOUBLE, stored.get_array_dims()))
        elif isinstance(stored, h5t.TypeIntegerID | h5t.TypeFloatID):
            values = np.empty(count)
            attribute.read(values, h5t.NATIVE_DOUBLE)
        elif isinstance(stored, h5t.TypeCompoundID) and stored.get_nmembers() == 2:
            pairs = np.empty(count, stored.dtype)  # ranges, as (begin, end) records
            attribute.read(pairs)
            values = np.array(pairs.tolist(), float).ravel()
        else:
            values = np.empty(0)
        return values

    def number(self, name: str) -> float:
        """The one value, or NaN."""
        values = self.numbers(name)
        return float(values[0]) if len(values) == 1 else nan

    def text(self, name: str) -> str:
        """The first string, without the spaces around it, or ""."""
        attribute, stored, count = self._open(name)
        if not isinstance(stored, h5t.TypeStringID):
            return ""
        if stored.is_variable_str():
            values = np.empty(count, _TEXT)
            attribute.read(values, _TEXT_TYPE)
        else:
            _bounded(count * stored.get_size())
            values = np.empty(count, f"S{stored.get_size()}")
            attribute.read(values, stored)
        return printable(values[0].partition(b"\0")[0].decode(errors="replace").strip(), 200)

    def quantity(self, name: str, units: Units) -> list[float]:
        """The values times the factor of their `_UNIT`. LookupError if that is not in `units`."""
        values = self.numbers(name)
        if not len(values):
            return []
        unit = self.text(f"{name}_UNIT")
        factor = units.get(plain(unit).lower())
        if factor is None:
            raise LookupError(f"{name} is ignored: its unit '{unit}' is unknown")
        return [value * factor for value in values.tolist()]

    def _open(self, *names: str) -> tuple[h5a.AttrID, h5t.TypeID, int]:
        """The first that exists, its type and its number of values. Without values, no type."""
        for key in map(str.encode, names):
            if h5a.exists(self._owner, key):
                attribute = h5a.open(self._owner, key)
                stored = attribute.get_type()
                count = _bounded(_count(attribute, stored))
                return attribute, stored if count else None, count
        return None, None, 0


def _count(attribute: h5a.AttrID, stored: h5t.TypeID) -> int:
    """For strings of variable length it may be too many. Asking for its shape is slower."""
    try:
        return attribute.get_storage_size() // max(1, stored.get_size())
    except RuntimeError:  # h5py takes a size of zero for a failure
        return attribute.get_space().get_simple_extent_npoints()


def _bounded(count: int) -> int:
    if not 0 <= count <= _MOST_VALUES:
        raise ValueError(f"an attribute claims {count} values")
    return count
