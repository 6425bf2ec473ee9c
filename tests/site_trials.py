"""Trials of what real sites add, which the tests run briefly and benchmarks/real_sites.py at
length."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scenes import config_for

from steadyphase import calibrate, export_reference_phases
from steadyphase.simulation import SMILDE, Scene, simulate_event
from steadyphase.tasks.monitoring.following.monitor import Monitor
from steadyphase.tasks.monitoring.reduce import READS, conclude, reduce_days
from steadyphase.tasks.monitoring.settings import MonitoringSettings
from steadyphase.tasks.tables import make_table
from steadyphase.tasks.timing.circle import wrap
from steadyphase.tasks.timing.whole_periods import RESOLVING_ODDS, Claim, choose_periods

FOUR = ("CS002", "CS003", "CS004", "CS005")
MHZ = np.array([88.0, 88.6, 90.8, 94.8])
# All four broadcasts in LOFAR's channels of 25 kHz, at a sixth of the samples.
NARROW = Scene(
    stations=FOUR,
    antennas=12,
    sample_rate_mhz=32.0,
    nyquist_zone=6,
    block_size=1280,
    sources=SMILDE,
)
NOISE_NS = np.array([0.006, 0.008, 0.01, 0.02])  # of a station, at the simulator's strengths
START = pd.Timestamp("2013-01-01T00Z")


def station_misses(tables, truth, of_clock=False):
    """The clocks but the reference's, each with its `miss_ns` from the time of its median
    dipole."""
    late_ns = truth["offset_ns"] + (0 if of_clock else truth["delay_ns"] - truth["expected_ns"])
    true_ns = late_ns[truth["fault"] == ""].groupby(truth["station"]).mean()
    clocks = tables["station_clocks"].set_index("station").reindex(true_ns.index)
    reference = clocks["reference"].dropna().iloc[0]
    clocks["miss_ns"] = clocks["offset_ns"] - (true_ns - true_ns[reference])
    return clocks.assign(resolved=clocks["resolved"].fillna(False).astype(bool)).drop(reference)


def drawn_clocks(level_ns, stations, events, slope=0.0):
    """`resolved` and `miss_ns` of phases that differ by this rms, and by a slope in periods."""
    rng, period_ns, rows = np.random.default_rng(0), 1e3 / MHZ, []
    for _ in range(events):
        true_ns = rng.uniform(-50, 50, (stations, 1))
        phases = true_ns + rng.normal(0, np.hypot(level_ns, NOISE_NS), (stations, 4))
        phases += rng.normal(0, slope, (stations, 1)) * (period_ns - period_ns.mean())
        claims = [
            Claim(wrap(own - phases[0], period_ns), 2 * NOISE_NS**2, (), 100) for own in phases[1:]
        ]
        for choice, own_ns in zip(
            choose_periods(claims, period_ns, 0.01), true_ns[1:, 0], strict=True
        ):
            rows.append((choice.odds >= RESOLVING_ODDS, choice.offset_ns - own_ns + true_ns[0, 0]))
    return pd.DataFrame(rows, columns=["resolved", "miss_ns"])


def with_station_phases(measured, late_ns):
    """What was measured, with each station later by (station, broadcast)."""
    stations = pd.factorize(measured["station"].values, sort=True)[0]
    nearest = abs(measured["frequency"].values[:, None] - MHZ).argmin(axis=1)
    turns = (late_ns * MHZ / 1e3)[stations][:, None, nearest]
    return measured.assign(spectra=measured["spectra"] * np.exp(-2j * np.pi * turns).astype("c8"))


def drone_clocks(event, errors_ns):
    """The table that a flight an hour earlier would give, if it were off by this much."""
    stations = event.truth.groupby("station")["offset_ns"].first()
    known_ns = (
        event.voltages["clock_offset_ns"].to_series().groupby(event.voltages["station"].values)
    )
    columns = {
        "station": stations.index,
        "offset_ns": stations + errors_ns,
        "known_offset_ns": known_ns.first(),
    }
    time = event.truth["time"].iloc[0] - pd.Timedelta(hours=1)
    return make_table(
        "drone_clocks", columns, flight="trial", time=time, error_ns=0.6, resolved=True
    )


def reference_table(scene, folder, seed=100, **settings):
    """The file of reference phases from one event of this scene, a day earlier."""
    earlier = replace(scene, time=pd.Timestamp(scene.time) - pd.Timedelta(days=1))
    tables = calibrate(simulate_event(earlier, seed).voltages, config_for(scene, **settings))
    export_reference_phases(tables, folder / "phases.csv")
    return folder / "phases.csv"


def monitored(late_ns, distance_m=None, moved_on=None):
    """The monitoring tables of (day, event, station, broadcast) delays, with two dipoles a station.

    From the day `moved_on`, the broadcasts come from another mast.
    """
    rng = np.random.default_rng(1)
    _, events, count, _ = late_ns.shape
    event, station, dipole, broadcast = np.indices((events, count, 2, 4)).reshape(4, -1)
    names = np.array([f"CS{n + 2:03d}" for n in range(count)])
    labels = {"station": names[station], "frequency_mhz": MHZ[broadcast], "polarization": "X"}
    geometry_ns = rng.uniform(0, 5000, (2, count, 2))

    def tables_of(day):
        time = START + pd.to_timedelta(day + (event + 0.5) / events, "D")
        is_moved = moved_on is not None and day >= moved_on
        raw_ns = (
            late_ns[day, event, station, broadcast] + geometry_ns[int(is_moved), station, dipole]
        )
        raw_ns += (
            rng.normal(0, 2 * NOISE_NS[broadcast])
            + rng.uniform(0, 12, (events, 4))[event, broadcast]
        )
        ids = {"event": np.char.add(f"{day:04d}-", event.astype(str)), **labels}
        phases = {
            "time": time,
            "dipole": np.char.add(names[station], dipole.astype(str)),
            "linked": True,
        }
        phases |= {
            "relative_delay_ns": wrap(raw_ns, 1e3 / MHZ[broadcast]),
            "error_ns": 2 * NOISE_NS[broadcast],
        }
        place = {
            "distance_m": None if distance_m is None else np.array(distance_m)[station],
            "valid_from": START + pd.Timedelta(days=moved_on) if is_moved else None,
        }
        own = {
            "beacon_phases": make_table("beacon_phases", ids | phases),
            "beacons": make_table("beacons", ids | place, detected=True),
        }
        return f"{START + pd.Timedelta(days=day):%Y-%m-%d}", {
            name: make_table(name) for name in READS
        } | own

    rows = reduce_days(Monitor("CS002", 1.0, 100), map(tables_of, range(len(late_ns))))
    return conclude(rows, MonitoringSettings())


def followed_days(wander_ns, days, stations, sizes_ns=(0.3, -7, 1, -3, 5, -0.5, 7, 2, -6, 0.4)):
    """The station-days with their `miss_ns`, and the planted steps with whether each is `found`.

    Half of the wander's variance is new in each event, and half in each day.
    """
    rng = np.random.default_rng(2)
    steps = pd.DataFrame(
        {"size_ns": sizes_ns, "station": 1 + np.arange(len(sizes_ns)) % (stations - 1)}
    )
    steps["day"] = np.linspace(0.25 * days, 0.75 * days, len(steps)).astype(int)
    true_ns = np.zeros((days, stations))
    for step in steps.itertuples():
        true_ns[step.day :, step.station] += step.size_ns
    wander = rng.normal(size=(days, 5, stations, 4)) + rng.normal(size=(days, 1, stations, 4))
    tables = monitored(true_ns[:, None, :, None] + wander_ns / np.sqrt(2) * wander)

    clocks = tables["daily_clocks"].query("station != 'CS002'")
    at = (clocks["day"] - START).dt.days, clocks["station"].str[2:].astype(int) - 2
    alerts = tables["alerts"].query("kind == 'step'")
    same = (
        alerts["station"].str[2:].astype(int).to_numpy()[:, None] - 2 == steps["station"].to_numpy()
    ) & (abs((alerts["time"] - START).dt.days.to_numpy()[:, None] - steps["day"].to_numpy()) <= 10)
    steps["found"] = (
        same & (abs(alerts["size_ns"].to_numpy()[:, None] - steps["size_ns"].to_numpy()) < 0.6)
    ).any(axis=0)
    steps.attrs["false"] = int((~same.any(axis=1)).sum())
    return clocks.assign(
        miss_ns=clocks["mean_ns"] - true_ns[at], followed=clocks["followed"].astype(bool)
    ), steps
