"""Which alert of today is which alert of an earlier run."""

import hashlib
from collections.abc import Collection

import pandas as pd

_NAMING = ["kind", "station", "dipole", "fault", "frequency_mhz", "time"]


def birth_ids(alerts: pd.DataFrame, taken: Collection[str] = ()) -> list[str]:
    """An id for each alert, from what it says now. None of them is `taken`, and all differ."""
    ids, used = [], set(taken)
    for row in alerts[_NAMING].itertuples(index=False):
        name = _short("\n".join(map(str, row)))
        while name in used:
            name = _short(name)
        ids.append(name)
        used.add(name)
    return ids


def _short(text: str) -> str:
    # The letter keeps a spreadsheet from reading an id such as 12e34567 as a number.
    return "a" + hashlib.blake2b(text.encode(errors="replace"), digest_size=4).hexdigest()
