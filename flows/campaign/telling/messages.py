"""Alerts in words, for a terminal or a message. A name from a file never leaves its line."""

from pathlib import Path
from typing import Any

import pandas as pd

from ....storage.notes import printable
from ....tasks.monitoring.alerts.advice import SEVERITIES
from .notify import Message

MOST_LINES = 50
_MARKUP = r"([\\<\[*`])"


def alert_line(alert: Any) -> str:
    """Of a row of `alerts`, as `itertuples` gives it."""
    return f"{_headline(alert)} {_when(alert)}: {printable(alert.detail, 1000)} [{alert.id}]"


def alert_lines(alerts: pd.DataFrame, advice: bool = False, lead: str = "") -> list[str]:
    """The first of them, and how many more there are."""
    shown = alerts.head(MOST_LINES).itertuples()
    lines = [lead + alert_line(alert) + f" {alert.advice}" * advice for alert in shown]
    more = len(alerts) - len(lines)
    return lines + [f"and {more} more; `steadyphase table STORE alerts` lists all"] * (more > 0)


def alert_message(alert: Any, store: Path) -> Message:
    body = [alert_line(alert), f"What to do: {alert.advice}", f"Store: {printable(store)}"]
    return Message(f"steadyphase: {_headline(alert)}", "\n".join(body), alert.severity)


def summary_message(alerts: pd.DataFrame, store: Path, first_pass: bool) -> Message:
    """One for many alerts, which come in order of urgency."""
    severity = min(alerts.loc[alerts["ongoing"], "severity"], key=SEVERITIES.index, default="info")
    body = [*alert_lines(alerts, advice=True), f"Store: {printable(store)}"]
    return Message(f"steadyphase: {tally(alerts, first_pass)}", "\n".join(body), severity)


def as_markdown(alerts: pd.DataFrame) -> pd.DataFrame:
    """For a table on Prefect's pages, whose cells are read as Markdown."""
    named = {name: alerts[name].str for name in ("station", "dipole", "detail")}
    escaped = {name: own.replace(_MARKUP, r"\\\1", regex=True) for name, own in named.items()}
    return alerts.assign(**escaped)


def tally(alerts: pd.DataFrame, first_pass: bool) -> str:
    number = f"{len(alerts)} {'' if first_pass else 'new '}alert{'s' * (len(alerts) != 1)}"
    return f"{number}{' in the data so far' * first_pass}, {alerts['ongoing'].sum()} ongoing"


def _headline(alert: Any) -> str:
    names = [printable(name, 100) for name in (alert.station, alert.dipole) if pd.notna(name)]
    return f"{alert.severity} {alert.kind}" + f" of {' dipole '.join(names)}" * bool(names)


def _when(alert: Any) -> str:
    first, last = f"{alert.time:%Y-%m-%d}", f"{alert.until:%Y-%m-%d}"
    if alert.ongoing and alert.kind != "step":
        return f"since {first}"
    return f"on {first}" if first == last else f"from {first} until {last}"
