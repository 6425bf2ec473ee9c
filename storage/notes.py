"""The record of what was dropped or repaired, one line for each kind of thing."""

from collections import Counter
from collections.abc import Iterable

_MOST_NAMED = 8


class Notes:
    """Collects remarks, and folds those that only differ in the dipole they are about."""

    def __init__(self, file_name: str = "") -> None:
        self._prefix = f"{printable(file_name)}: " if file_name else ""
        self._subjects: dict[str, set[str]] = {}
        self._counts: Counter[str] = Counter()

    def add(self, remark: str, *subjects: str) -> None:
        self._subjects.setdefault(remark, set()).update(subjects)

    def count(self, number: int, remark: str, *subjects: str) -> None:
        """Add to a tally, which is only mentioned once it is above zero."""
        if number:
            self._counts[remark] += number
            self.add(remark, *subjects)

    def lines(self) -> list[str]:
        return [self._prefix + self._line(remark) for remark in self._subjects]

    def summary(self) -> str:
        """The first remarks on one line, to explain an error."""
        return "; ".join(self._line(remark) for remark in list(self._subjects)[:_MOST_NAMED])

    def _line(self, remark: str) -> str:
        count, subjects = self._counts[remark], self._subjects[remark]
        line = f"{remark}: {count}" if count else remark
        return f"{line} ({listed(subjects)})" if subjects else line


def listed(names: Iterable[str]) -> str:
    """The first few names in order, and how many more there are."""
    ordered = sorted(names)
    more = len(ordered) - _MOST_NAMED
    return ", ".join(ordered[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")


def printable(text: object, most: int | None = None) -> str:
    """Text from a file, made safe to show: its first characters, with controls escaped."""
    if (shown := str(text)[:most]).isprintable():
        return shown
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in shown)
