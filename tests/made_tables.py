"""A campaign's tables made of random numbers, with a few things planted, and a store of them."""

import numpy as np
import pandas as pd
import xarray as xr

from steadyphase.storage.store.folder import event_path, tables_of, writing
from steadyphase.storage.store.parquet_tables import to_arrow
from steadyphase.storage.store.zarr_groups import write_measured
from steadyphase.tasks.tables import join_tables, make_table

START = pd.Timestamp("2011-06-01T00Z")
STEP_NS = 0.8
EVENTS_A_DAY = 7


def made_tables(stations=3, dipoles=4, days=90, start=START):
    """Every station but the first has a dipole that steps (1) and one that dies (2), the second
    station three days before the end. Clocks wander, day 5 is unstable, and day 9 is missing."""
    rng = np.random.default_rng(0)
    every_day = pd.date_range(start, periods=days)
    day = every_day.delete(9)
    parts = [_events(day), _occupancy(day, rng)]
    for number in range(2, stations + 2):
        changed = every_day[-3 - (number - 3) * (days // stations)] if number > 2 else None
        parts.append(_station(number, dipoles, day, changed, rng))
    return join_tables(parts)


def made_store(path, tables):
    with writing(path) as store:
        for name, table in tables.items():
            parts = [("all", table)]
            if "event" in table:
                day = table["event"].str.extract(r"^(\d{4})(\d\d)(\d\d)T")
                parts = table.groupby((day[0] + "-" + day[1] + "-" + day[2]).fillna("refused"))
            for part, rows in parts:
                tables_of(store, name).write(part, to_arrow(name, rows))
        for event, rows in _last_spectra(tables):
            write_measured(event_path(store, event), _flags(rows), "made")
    return store


def _last_spectra(tables):
    lines = tables.get("rfi_lines", make_table("rfi_lines"))
    return lines[lines["event"] == lines["event"].max()].groupby("event")


def _flags(lines):
    """A resonance at 58 MHz, with these lines on it."""
    rng, mhz = np.random.default_rng(0), np.arange(4001) / 40
    spectra = lines.groupby(lines["station"] + "/" + lines["polarization"])["frequency_mhz"]
    flag = np.array([(abs(mhz[:, None] - own.values) < 0.03).any(axis=1) for _, own in spectra])
    power = (1 + 30 / (1 + ((mhz - 58) / 6) ** 2)) * rng.normal(1, 0.02, flag.shape)
    power += flag * 10 ** rng.uniform(1, 3, flag.shape)
    dims = "group", "channel"
    labels = {"group": list(spectra.groups), "channel": mhz}
    return xr.Dataset({"power": (dims, power), "flag": (dims, flag)}, labels)


def _station(number, dipoles, day, changed, rng):
    station, rcu = f"CS{number:03d}", np.arange(dipoles)
    ids = np.array([f"{number:03d}{n // 8:03d}{n:03d}" for n in rcu])
    stable = day != day[5]
    mean = rng.normal(0, np.where(stable, 0.03, 0.4), (dipoles, len(day)))
    mean += np.cumsum(rng.normal(0, 0.002, mean.shape), axis=1)
    alive, clock = np.ones(mean.shape, bool), np.zeros(len(day))
    tables = {}
    if changed:
        mean[1] += STEP_NS * (day >= changed)
        alive[2] = day < changed
        clock = np.cumsum(rng.normal(0, 0.15, len(day)))
        step = {"dipole": ids[1], "kind": "step", "size_ns": STEP_NS, "until": changed}
        step["detail"] = f"the delay stepped by {STEP_NS:+.2f} ns"
        death = {"dipole": ids[2], "kind": "fault", "until": day[-1], "detail": "dead: -35 dB"}
        death["fault"] = "dead"
        tables["alerts"] = make_table("alerts", [step, death], station=station, time=changed)
        spell = {"dipole": ids[2], "fault": "dead", "first_day": changed, "last_day": day[-1]}
        spell |= {"events": EVENTS_A_DAY * (~alive[2]).sum(), "ongoing": True, "detail": "-35 dB"}
        tables["fault_history"] = make_table("fault_history", [spell], station=station)
    row, column = np.nonzero(alive)
    delays = {
        "day": day[column],
        "dipole": ids[row],
        "polarization": np.array(["X", "Y"])[row % 2],
        "mean_ns": mean[alive],
        "std_ns": np.where(stable[column], rng.uniform(0.05, 0.11, len(row)), 0.7),
        "stable": stable[column],
    }
    clocks = {"day": day, "mean_ns": clock, "followed": (day != day[20]) | (number != 3)}
    same = {"station": station, "count": EVENTS_A_DAY}
    return (
        tables
        | _latest(station, ids[alive[:, -1]], day, clock, rng)
        | {
            "daily_delays": make_table("daily_delays", delays, antenna_set="LBA_OUTER", **same),
            "daily_clocks": make_table(
                "daily_clocks", clocks, std_ns=0.05, stable=True, reference="CS002", **same
            ),
        }
    )


def _latest(station, ids, day, clock, rng):
    """The rows of the last month's events. Of the third station on, periods are not resolved."""
    events = _events(day)["events"][-30 * EVENTS_A_DAY :]
    offset = {"offset_ns": clock.repeat(EVENTS_A_DAY)[-len(events) :], "error_ns": 0.04}
    offset |= {"period_ns": 11.36, "resolved": station < "CS004", "reference": "CS002"}
    each = events[["event", "time"]].merge(pd.DataFrame({"dipole": ids}), "cross")
    each["delay_ns"] = rng.normal(0, 0.3, len(each))
    rcu = each["dipole"].str[-3:].astype(int)
    place_m = 6 * np.sqrt(rcu // 2) * np.exp(2.4j * (rcu // 2))  # as the seeds of a sunflower
    each["east_m"], each["north_m"] = np.real(place_m), np.imag(place_m)
    each["polarization"] = np.array(["X", "Y"])[rcu % 2]
    spectra = events[["event"]].merge(pd.DataFrame({"polarization": ["X", "Y"]}), "cross")
    band = {"station": station, "status": "ok", "low_mhz": 0.0, "high_mhz": 100.0}
    return {
        "rfi_summary": make_table("rfi_summary", spectra, **band),
        "rfi_lines": _lines(station, spectra, rng),
        "station_clocks": make_table(
            "station_clocks", events[["event", "time"]], station=station, **offset
        ),
        "antenna_delays": make_table("antenna_delays", each, station=station, error_ns=0.08),
    }


def _lines(station, spectra, rng):
    """Four broadcasts in every spectrum, and each of 40 short waves in about half of them."""
    mhz = np.concatenate([[88.0, 88.6, 90.8, 94.8], np.linspace(5.9, 27.3, 40)])
    row, column = np.nonzero(rng.random((len(spectra), len(mhz))) < np.where(mhz > 30, 1, 0.5))
    peak = mhz[column] + rng.normal(0, 0.005, len(row))
    lines = spectra.iloc[row].assign(frequency_mhz=peak, low_mhz=peak - 0.04, high_mhz=peak + 0.04)
    return make_table("rfi_lines", lines, station=station, significance=30.0)


def _events(day):
    time = day.repeat(EVENTS_A_DAY) + pd.to_timedelta(np.tile(range(EVENTS_A_DAY), len(day)), "h")
    rows = pd.DataFrame({"event": time.strftime("%Y%m%dT%H%M%S"), "time": time, "status": "ok"})
    rows.loc[50::200, ["status", "reason"]] = "failed", "CS003_tbb.h5: is cut short; copy it again"
    rows.loc[60::90, ["status", "reason"]] = "no_beacon", "CS002, CS003: 88 MHz is too weak"
    return {"events": make_table("events", rows)}


def _occupancy(day, rng):
    mhz = np.round(np.arange(0.05, 100, 0.1), 2)
    chance = np.where(mhz < 28, 0.5 * rng.random(len(mhz)) ** 4, 0.002)
    chance[np.isin(mhz, (87.95, 88.05, 88.55, 88.65, 90.75, 90.85, 94.85))] = 1
    row, column = np.nonzero(rng.random((len(day), len(mhz))) < chance)
    share = np.where(chance[column] == 1, 1.0, rng.uniform(0.02, 0.7, len(row)))
    columns = {"day": day[row], "frequency_mhz": mhz[column], "occupancy": share}
    return {"rfi_occupancy": make_table("rfi_occupancy", columns, spectra=2 * EVENTS_A_DAY)}
