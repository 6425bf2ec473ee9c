"""How good are delays, clock offsets, whole periods and fault names, from simulated voltages?

    python benchmarks/timing.py [delays] [clocks] [periods] [pulses] [faults] [--events 200]

Delays, clocks and periods are simulated at 32 MHz in the sixth Nyquist zone, which holds all four
broadcasts in the same 25 kHz channels and 2 ms as LOFAR's 200 MHz, at a sixth of the cost.
"""

import argparse
from collections import Counter
from dataclasses import replace
from typing import Any, get_args

import numpy as np
import pandas as pd
from targets import rms, verdict

from steadyphase import Config, calibrate
from steadyphase.flows.event import measure_event, solve_event
from steadyphase.simulation import SMILDE, Scene, Shower, Transmitter, simulate_event
from steadyphase.simulation.scene import PlantedFault, hardware

NARROW = Scene(sample_rate_mhz=32.0, nyquist_zone=6, block_size=1280, sources=SMILDE)
SHORT = Scene(block_size=1600, sources=SMILDE)
PERIOD_NS = 1e3 / 88


def config_for(scene: Scene, beacons: int = 4, **timing: Any) -> Config:
    rfi = {"block_size": scene.block_size}
    return Config(rfi=rfi, beacons=Config().beacons[:beacons], timing=timing)


def delays(events: int) -> None:
    print("Antenna delays at 88.0 MHz, 48 antennas, 50 blocks (target: 1.2 of the bound, 0.8-1.25)")
    print("signal    S^2   rms/bound  error/quoted   paper: rms/bound  error/quoted")
    levels = [(kind, snr) for kind in ("FM", "tone") for snr in (0.3, 1, 3, 10, 100)]
    for kind, snr in levels:
        source = Transmitter(88.0, snr, deviation_khz=30 if kind == "FM" else 0, y_gain=1j)
        misses: dict[str, list[pd.DataFrame]] = {"eigen": [], "paper": []}
        for seed in range(events // len(levels)):
            scene = replace(NARROW, stations=["CS002"], sources=[source], hardware_seed=seed)
            event = simulate_event(scene, seed)
            measured = measure_event(event.voltages, config_for(scene, 1))
            for estimator, parts in misses.items():
                tables = solve_event(measured, config_for(scene, 1, estimator=estimator))
                found = tables["antenna_delays"].set_index("dipole")
                found["miss"] = found["delay_ns"] - event.truth.set_index("dipole")["expected_ns"]
                found["own"] = found["miss"] - found.groupby("polarization")["miss"].transform(
                    "mean"
                )
                parts.append(found)
        # The bound for a pair, shared between its two antennas.
        bound_ns = PERIOD_NS / (2 * np.pi * np.sqrt(2 * NARROW.blocks * snr)) * np.sqrt(47 / 48)
        line = f"{kind:6} {snr:6g}"
        for estimator, parts in misses.items():
            found = pd.concat(parts)
            ratio, pull = rms(found["own"]) / bound_ns, rms(found["miss"] / found["error_ns"])
            line += f"   {ratio:8.2f}  {pull:10.2f}  ({len(found) / 96 / len(parts):4.0%} given)"
            if estimator == "eigen":
                line += " " + verdict(ratio <= 1.2 and 0.8 <= pull <= 1.25)
        print(line, flush=True)


def plant(scene: Scene, count: int, rng: np.random.Generator) -> Scene:
    """Faults of every kind in turn, on as many antennas and boards as `count` dipoles take."""
    faults: dict[str, PlantedFault] = {}
    for _, own in hardware(scene).groupby("station"):
        kinds, free = rng.permutation(get_args(PlantedFault)), np.ones(len(own), bool)
        for kind in np.resize(kinds, count):
            size = {"board_slip": 8, "swapped_polarizations": 2}.get(kind, 1)
            starts = [i for i in range(0, len(own), size) if free[i : i + size].all()]
            if (~free).sum() + size <= count:
                start = rng.choice(starts)
                faults[own.index[start]], free[start : start + size] = kind, False
    return replace(scene, faults=faults)


def clocks(events: int) -> None:
    print("Station offsets with 0.38 ns between antennas (target: 0.1 ns rms)")
    print("case                        rms ns  error/quoted   paper: rms ns  error/quoted")
    far = replace(NARROW, stations=["CS002", "CS103"])
    cases = {
        "next station": replace(NARROW, stations=["CS002", "CS003"]),
        "2 km out, 35 us known": replace(far, known_offsets_ns={"CS002": 0, "CS103": 35_000}),
        "half a period, 88.0 alone": far,
        "a fifth faulty (200 MHz)": replace(SHORT, stations=far.stations),
    }
    for name, case in cases.items():
        misses: dict[str, list[tuple[float, float]]] = {"eigen": [], "paper": []}
        for seed in range(events // len(cases)):
            rng, half = np.random.default_rng(seed), name.startswith("half")
            offset_ns = PERIOD_NS / 2 + rng.uniform(-0.1, 0.1) if half else rng.uniform(-5, 5)
            scene = replace(case, offsets_ns={case.stations[1]: offset_ns}, hardware_seed=seed)
            scene = plant(scene, 19, rng) if "faulty" in name else scene
            measured = measure_event(simulate_event(scene, seed).voltages, config_for(scene))
            for estimator, found in misses.items():
                config = config_for(scene, 1 if half else 4, estimator=estimator)
                row = solve_event(measured, config)["station_clocks"].iloc[1]
                miss = row["offset_ns"] - offset_ns
                miss -= 0 if row["resolved"] else PERIOD_NS * np.rint(miss / PERIOD_NS)
                found.append((miss, miss / row["error_ns"]))
        ours, paper = ([rms(column) for column in np.transpose(m)] for m in misses.values())
        print(
            f"{name:27} {ours[0]:6.3f} {ours[1]:10.2f} {verdict(ours[0] <= 0.1):8}"
            f"{paper[0]:12.3f} {paper[1]:10.2f}",
            flush=True,
        )


def tally(tables: dict[str, pd.DataFrame], scene: Scene, counts: Counter[str]) -> None:
    for row in tables["station_clocks"].iloc[1:].itertuples():
        wrong = abs(row.offset_ns - scene.offsets_ns[row.station]) > PERIOD_NS / 2
        counts.update(stations=1, resolved=int(row.resolved), wrong=int(row.resolved and wrong))


def periods(events: int) -> None:
    print("Whole periods: offsets in +-50 ns, 0.38 ns in each antenna at each frequency")
    counts: dict[int, Counter[str]] = {4: Counter(), 2: Counter(), 1: Counter()}
    for seed in range(events):
        offset_ns = np.random.default_rng(seed).uniform(-50, 50)
        scene = replace(NARROW, stations=["CS002", "CS026"], dispersion_ns=0.38, hardware_seed=seed)
        scene = replace(scene, offsets_ns={"CS026": offset_ns})
        measured = measure_event(simulate_event(scene, seed).voltages, config_for(scene))
        for beacons, own in counts.items():
            tally(solve_event(measured, config_for(scene, beacons)), scene, own)
    for beacons, own in counts.items():
        enough = {4: own["resolved"] >= 0.95 * own["stations"], 2: True, 1: not own["resolved"]}
        met = enough[beacons] and own["wrong"] <= 0.01 * own["resolved"]
        print(f"{beacons} broadcasts: {dict(own)} {verdict(met)}", flush=True)


def pulses(events: int) -> None:
    print("Whole periods from 88.0 MHz and a shower, 16 antennas in each of CS002-CS004 and CS011")
    for shape in ("sphere", "cone"):
        counts: Counter[str] = Counter()
        for seed in range(events // 2):
            rng = np.random.default_rng(seed)
            shower = Shower(40, rng.uniform(0, 360), rng.uniform(0, 50), rng.uniform(5e3, 20e3))
            if shape == "cone":
                shower = replace(shower, cone_deg=1.0, core_m=tuple(rng.uniform(-200, 200, 2)))
            offsets = {name: rng.uniform(-50, 50) for name in ("CS003", "CS004", "CS011")}
            scene = replace(SHORT, stations=["CS002", *offsets], offsets_ns=offsets, antennas=16)
            scene = replace(scene, sources=[SMILDE[0], shower], hardware_seed=seed)
            tally(
                calibrate(simulate_event(scene, seed).voltages, config_for(scene, 1)), scene, counts
            )
        print(f"{shape}: {dict(counts)} {verdict(counts['wrong'] <= 0.01 * counts['resolved'])}")


def faults(events: int) -> None:
    print("Faults, a fifth of each station (target: 95 % named, under 0.1 % of the healthy blamed)")
    print("`slip_or_reversal` counts as naming either. In braces: all that got another name.")
    pairs: dict[int, list[pd.DataFrame]] = {4: [], 1: []}
    for seed in range(events):
        scene = replace(SHORT, stations=["CS002"], hardware_seed=seed)
        event = simulate_event(plant(scene, 19, np.random.default_rng(seed)), seed)
        measured = measure_event(event.voltages, config_for(scene))
        for beacons, parts in pairs.items():
            named = solve_event(measured, config_for(scene, beacons))["antenna_faults"]
            truth = event.truth.set_index("dipole")[["fault"]]
            parts.append(truth.assign(named=named.set_index("dipole")["fault"]).fillna(""))
    for beacons, parts in pairs.items():
        print(f"with {beacons} broadcasts:")
        for planted, own in pd.concat(parts).groupby("fault"):
            alike = planted in ("sample_slip", "reversed_polarity")
            right = own["named"].isin([planted, "slip_or_reversal"][: 1 + alike]).mean()
            others = own["named"][own["named"] != planted].replace("", "none").value_counts()
            met = verdict(right >= (0.95 if planted else 0.999)) if beacons == 4 else ""
            print(
                f"  {planted or 'healthy':22} {right:8.2%} of {len(own):5} {met} {others.to_dict()}"
            )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (delays, clocks, periods, pulses, faults)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--events", type=int, default=200)
    arguments = parser.parse_args()
    for name in arguments.parts:
        parts[name](arguments.events)
