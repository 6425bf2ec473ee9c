"""The calibration file of LOFAR-LIM, the lightning imager.

Its reader takes a dipole that the file leaves out as having no delay, and adds no clock offset of
its own. So delays are totals, and every dipole without a sound one is listed as bad. It ignores
what follows the values on a line, which is where the reasons go.
"""

from pathlib import Path

import pandas as pd

from ...tasks.errors import InputError
from ...tasks.signal.correction import USABLE, Calibration
from ..lofar import dipole_id, dipole_rcu, is_station, rcu_count
from ..notes import listed, printable


def write_lolim(path: Path, calibration: Calibration, trust_unresolved: bool) -> list[str]:
    """Write the five sections, and return what was marked."""
    stations, reference = calibration.stations, calibration.reference
    dipoles = _every_dipole(calibration)
    good = (*USABLE, "unresolved") if trust_unresolved else USABLE
    bad = dipoles[~dipoles["status"].isin(good)]
    swapped = dipoles[dipoles["fault"] == "swapped_polarizations"]
    zero_ns = stations.at[reference, "delay_ns"]
    sections = {
        "bad_antennas": [_line(row.Index, remark=row.status) for row in bad.itertuples()],
        "pol_flips": [name for name in swapped.index if int(name) % 2 == 0],
        "sign_flips": list(dipoles.index[dipoles["fault"] == "reversed_polarity"]),
        "station_delays": [
            _line(row.Index, row.delay_ns - zero_ns, _doubt(row.status, row.period_ns))
            for row in stations[stations["delay_ns"].notna()].itertuples()
        ],
        "antenna_delays": [
            _line(row.Index, row.delay_ns, row.fault)
            for row in dipoles[dipoles["delay_ns"].notna()].itertuples()
        ],
    }
    lines = [
        "v1",
        f"# Made by steadyphase from {printable(listed(calibration.events))}",
        f"# Seconds, positive is late. Delays are totals; stations are relative to {reference}.",
    ]
    for name, own in sections.items():
        lines += ["#", name, *own]  # some editions of the reader fail on an empty line
    path.write_text("\n".join(lines) + "\n")

    notes = [f"station delays are relative to {reference}"]
    for status, own in bad.groupby("status"):
        notes.append(f"{len(own)} in bad_antennas as {status}: {listed(set(own['station']))}")
    if trust_unresolved and len(trusted := stations.index[stations["status"] == "unresolved"]):
        notes.append(f"known only modulo a period, and trusted: {listed(trusted)}")
    return notes


def _every_dipole(calibration: Calibration) -> pd.DataFrame:
    """A row for each receiver of each station, whether it was recorded or not."""
    names = calibration.stations.index
    foreign = {name for name in names if not is_station(name)}
    foreign |= {s for d, s in calibration.dipoles["station"].items() if dipole_rcu(s, str(d)) < 0}
    if foreign:
        raise InputError(
            f"{printable(listed(foreign))}: LOFAR-LIM takes only LOFAR's names for stations and "
            "dipoles; use the tables, or apply_calibration"
        )
    station = pd.Series({dipole_id(s, rcu): s for s in names for rcu in range(rcu_count(s))})
    status = calibration.statuses(station.index, station.to_numpy())
    dipoles = calibration.dipoles.reindex(station.index).fillna({"fault": ""})
    return dipoles.assign(station=station, status=status)


def _doubt(status: str, period_ns: float) -> str:
    return {"ok": "", "unresolved": f"unresolved: modulo {period_ns:.3f} ns"}.get(status, status)


def _line(name: str, delay_ns: float | None = None, remark: str = "") -> str:
    seconds = "" if delay_ns is None else f" {delay_ns / 1e9:.9e}"
    return f"{name}{seconds}" + (f"  # {remark}" if remark else "")
