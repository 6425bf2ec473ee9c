"""Pulses written down in closed form, sample by sample. Nothing here uses the simulator."""

import numpy as np
import pandas as pd
import xarray as xr

from steadyphase.tasks.drone.measure import FAULTS
from steadyphase.tasks.drone.settings import DroneSettings, Flight
from steadyphase.tasks.drone.solve import solve_flight
from steadyphase.tasks.signal.voltages import as_voltages

START = pd.Timestamp("2014-05-13T12:00:00Z")
NS_PER_M = 1.00031 / 0.299792458
# On the equator at longitude 0, up is x, east is y and north is z.
RADIUS_M, MERIDIAN_RADIUS_M = 6378137.0, 6335439.327
MIDDLES_M = {"A": (0, 0), "B": (150, 40), "C": (-60, 160), "D": (-120, -110)}


def pulse(time_ns, mhz=58.0, width_ns=20.0):
    return np.exp(-0.5 * (time_ns / width_ns) ** 2) * np.cos(2e-3 * np.pi * mhz * time_ns + 0.4)


def trains(late_ns, height=200.0, pulses=16, period_ns=8000.0, jitter_ns=0.0, mhz=58.0, seed=0):
    """Noiseless (antenna, sample) traces at 200 MHz, and the times of emission."""
    emitted = 3000 + period_ns * np.arange(pulses)
    emitted += np.random.default_rng(seed).normal(0, jitter_ns, pulses)
    traces = np.zeros((len(late_ns), int((pulses + 0.8) * period_ns / 5)))
    for trace, late in zip(traces, late_ns, strict=True):
        near = np.rint((emitted + late) / 5).astype(int)[:, None] + np.arange(-30, 31)
        trace[near] = pulse(5 * near - (emitted + late)[:, None], mhz)
    return traces * np.reshape(height, (-1, 1)), emitted


def recording(traces, noise=5.0, seed=0, zone=1, time=START, **coords):
    voltage = traces + np.random.default_rng(seed).normal(0, noise, traces.shape)
    coords = {name: (("antenna", "axis")[: np.ndim(v)], v) for name, v in coords.items()}
    coords.setdefault("antenna", [f"{row:03d}" for row in range(len(traces))])
    attrs = {"sample_rate_mhz": 200.0, "nyquist_zone": zone, "full_scale": 2047}
    attrs |= {"time": time.isoformat(), "event": f"{time:%H%M%S}"}
    samples = ("antenna", "sample"), voltage.clip(-2047, 2047).astype(np.float32)
    return as_voltages(xr.Dataset({"voltage": samples}, coords, attrs))


def faults(measured):
    return [FAULTS[index] for index in measured["fault"].values]


def misses_ns(measured, late_ns):
    miss = measured["arrival_ns"].values - late_ns
    return miss - np.nanmedian(miss)


class Array:
    """Four stations on the equator, and the pulse times that a drone over them gives."""

    def __init__(self, scatter_ns=0.3, antennas=40, seed=0):
        self.rng = np.random.default_rng(seed)
        self.station = np.repeat(list(MIDDLES_M), antennas)
        count = len(self.station)
        flat = np.array([MIDDLES_M[name] for name in self.station])
        flat = flat + self.rng.uniform(-40, 40, (count, 2))
        self.position_m = np.column_stack([np.full(count, RADIUS_M), flat])
        self.ids = np.array([f"{row:03d}" for row in range(count)])
        self.delay_ns = self.rng.normal(0, scatter_ns, count)
        self.offset_ns = np.repeat([0.0, 37.0, -61.0, 12.0], antennas)
        self.drones_m, self.events = [], []

    def late_ns(self, drone_m):
        distance_m = np.linalg.norm(self.position_m - drone_m, axis=1)
        return distance_m * NS_PER_M + self.delay_ns + self.offset_ns

    def hover(self, over, noise_ns=0.03):
        """Add an event as `measure_pulses` would return it."""
        self.drones_m.append(np.array([RADIUS_M + 50, *MIDDLES_M[over]]))
        count = len(self.ids)
        arrival_ns = self.late_ns(self.drones_m[-1]) + self.rng.normal(0, noise_ns, count)
        event = self.record(np.zeros((count, 1))).drop_dims("sample")
        values = {
            "arrival_ns": arrival_ns + self.rng.uniform(-4000, 4000),
            "error_ns": np.full(count, noise_ns),
            "pulses": np.full(count, 10),
            "inverted": np.zeros(count, bool),
            "fault": np.zeros(count, int),
        }
        event = event.assign({name: ("antenna", column) for name, column in values.items()})
        event.attrs |= {"status": "ok", "pulses": 10, "period_ns": 8000.0, "duration_us": 100.0}
        self.events.append(event)
        return event

    def record(self, traces):
        return recording(
            traces,
            time=START + pd.Timedelta(minutes=len(self.events)),
            antenna=self.ids,
            station=self.station,
            position_m=self.position_m,
            clock_offset_ns=np.zeros(len(traces)),
        )

    def track(self, error_m=(0.9, -0.8, 0.9)):
        """Two fixes for each event, between which the drone passes; errors are up, east, north."""
        rows = []
        for minute, drone_m in enumerate(self.drones_m):
            for seconds in (-1, 3):
                up, east, north = drone_m + error_m + np.array([0, 0.5, 0]) * seconds
                bulge_m = east**2 / (2 * RADIUS_M) + north**2 / (2 * MERIDIAN_RADIUS_M)
                degrees = np.degrees([north / (MERIDIAN_RADIUS_M + 50), east / (RADIUS_M + 50)])
                time = START + pd.Timedelta(seconds=60 * minute + seconds)
                rows.append((time, *degrees, up - RADIUS_M + bulge_m))
        return pd.DataFrame(rows, columns=["time", "latitude", "longitude", "height_m"])

    def solve(self, solve="known", track=None, reference="A", **settings):
        flight = Flight(name="test", track="track.csv", solve=solve)
        track = self.track() if track is None else track
        settings = DroneSettings(**settings)
        return solve_flight(self.events, track, flight, settings, 1.00031, reference)

    def judge(self, tables):
        """Delays, and the clocks other than the reference's, with `miss`: found minus planted."""
        delays = tables["drone_delays"].copy()
        rows = delays["dipole"].astype(int).to_numpy()
        total = pd.Series((self.delay_ns + self.offset_ns)[rows]).groupby(delays["station"])
        delays["miss"] = delays["delay_ns"] - (total.obj - total.transform("median"))
        clocks = tables["drone_clocks"].set_index("station")
        reference = clocks["reference"].iloc[0]
        clocks["miss"] = clocks["offset_ns"] - (total.median() - total.median()[reference])
        return delays, clocks.drop(reference)
