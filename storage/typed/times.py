"""Times as people and their programs write them."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

import pandas as pd

from ...tasks.errors import ConfigError

_MONTHS = (
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
)  # fmt: skip
_CLOCK = (
    r"(?:(?:t|_|,? +)(?P<hour>\d\d?(?=:| ?[ap]m)|\d\d)"
    r"(?::?(?P<minute>\d\d)(?::?(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?)?"
    r" ?(?P<half>[ap]m)? ?(?:z|utc?|gmt)? ?(?P<offset>[+-]\d\d(?::?\d\d)?)?| ?(?:z|utc))?"
)
_SPELLINGS = [
    re.compile(date + _CLOCK, re.ASCII)
    for date in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        r"d?(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",  # also as in LOFAR's file names
        r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4})",  # dots are always day first
        r"(?P<first>\d\d?)[-/](?P<middle>\d\d?)[-/](?P<year>\d{4})",
        r"(?P<day>\d\d?)\.?[- ](?P<month>[a-z]{3,9})\.?,?[- ](?P<year>\d{4})",
        r"(?P<month>[a-z]{3,9})\.? (?P<day>\d\d?),? (?P<year>\d{4})",
    )
] + [re.compile(r"(?P<year>(?:19|20)\d\d)(?:-(?P<month>\d\d))?", re.ASCII)]
_NUMBER = re.compile(r"(1\d*|1([,.' ])\d{3}(?:\2\d{3}){2,})([.,]\d+)?(e\+?\d\d?)?", re.ASCII)
_FIX = "write it like 2014-05-13 or 2014-05-13T16:53:20Z"


def parse_time(text: str) -> pd.Timestamp:
    """A time in UTC, which is assumed if none is named. A bare date means its first instant."""
    try:
        return to_time(text, day_comes_first([text]))
    except ValueError as error:
        raise ConfigError(f"{text!r} {error}") from None


def day_comes_first(texts: Iterable[str]) -> bool | None:
    """The order in dates like 03/04/2014, if a day above 12 gives it away and none contradicts."""
    orders = set()
    for text in texts:
        if found := re.match(r"\s*(\d\d?)[-/](\d\d?)[-/]\d{4}", text):
            first, middle = int(found[1]), int(found[2])
            if max(first, middle) > 12:
                orders.add(first > middle)
    return orders.pop() if len(orders) == 1 else None


def to_time(text: str, day_first: bool | None) -> pd.Timestamp:
    """One time in UTC. The message of a ValueError continues a sentence that quotes the text."""
    text = " ".join(unicodedata.normalize("NFKC", text).lower().split())
    if unix_ns := _unix_ns(text):
        return pd.Timestamp(unix_ns, tz="UTC")
    found = next(filter(None, (spelling.fullmatch(text) for spelling in _SPELLINGS)), None)
    if found is None:
        raise ValueError(f"{_why_not(text)}; {_FIX}")
    parts = {name: value for name, value in found.groupdict().items() if value}
    if "first" in parts:
        first, middle = parts["first"], parts["middle"]
        if day_first is None and int(first) != int(middle):
            raise ValueError(f"may have the day or the month first; {_FIX}")
        parts["day"], parts["month"] = (first, middle) if day_first else (middle, first)
    try:
        return pd.Timestamp(_iso_8601(parts)).tz_convert("UTC")
    except (ValueError, OverflowError):
        raise ValueError(f"is not on the calendar or the clock; {_FIX}") from None


def _unix_ns(text: str) -> int | None:
    """Seconds, milliseconds, microseconds or nanoseconds since 1970, told apart by their length.

    Only 2001 to 2033 is accepted, and that keeps out 14-digit stamps such as 20140513165320.
    """
    if not (found := _NUMBER.fullmatch(text)):
        return None
    whole, _, fraction, exponent = found.groups("")
    number = Decimal(re.sub(r"\D", "", whole) + fraction.replace(",", ".") + exponent)
    if number.adjusted() not in (9, 12, 15, 18):
        return None
    if len(number.as_tuple().digits) < 10:
        raise ValueError("has been rounded, as by a spreadsheet; save it with all its digits")
    return int(number.scaleb(18 - number.adjusted()))


def _iso_8601(parts: dict[str, str]) -> str:
    month = parts.get("month", "1")
    if month.isalpha():
        month = str([name.startswith(month) for name in _MONTHS].index(True) + 1)
    hour = int(parts.get("hour", 0))
    if "half" in parts:
        hour = range(1, 13).index(hour) + 1  # refuses 13 pm
        hour = hour % 12 + 12 * (parts["half"] == "pm")
    if int(month) > 12 or int(parts["year"]) < 1900:  # pandas would try another order
        raise ValueError
    return (
        f"{parts['year']}-{month:0>2}-{parts.get('day', '1'):0>2}"
        f"T{hour:02d}:{parts.get('minute', '00')}:{parts.get('second', '00')}"
        f".{parts.get('fraction', '0')[:9]}{parts.get('offset', 'Z')}"
    )


def _why_not(text: str) -> str:
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        return "may be a spreadsheet's day number or a modified Julian date"
    if re.fullmatch(r"\d+([.,]\d+)?", text):
        return "is not a time since 1970, and may count from the start of a device"
    if re.fullmatch(r"\d\d?:[\d:.,]+ ?(z|utc|[ap]m)?", text):
        return "has no date"
    if re.match(r"\d\d?[-/.]\d\d?[-/.]\d\d(?!\d)", text):
        return "has a year of two digits"
    if re.search(r":\d\d.* [a-z]{2,4}t$", text):
        return "names a time zone, where an offset such as +02:00 is needed"
    return "is not a time"
