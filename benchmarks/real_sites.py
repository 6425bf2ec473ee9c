"""Are whole periods and errors still right with what real sites add? All data are simulated.

    python benchmarks/real_sites.py [odds] [periods] [witnesses] [errors] [following] [--events 60]

`odds` and `following` draw phases straight from their equation, so that they can count thousands of
stations. The others go through voltages, mostly at 32 MHz in the sixth Nyquist zone, which holds
all four broadcasts at a sixth of the cost.
"""

import argparse
import sys
import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from targets import rms, verdict

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from scenes import PERIOD_NS, config_for, misses
from site_trials import (
    FOUR,
    NARROW,
    drawn_clocks,
    drone_clocks,
    followed_days,
    reference_table,
    station_misses,
    with_station_phases,
)

from steadyphase import Config, calibrate
from steadyphase.flows.event import measure_event, solve_event
from steadyphase.simulation import SMILDE, Burst, Scene, Shower, realistic, simulate_event

LEVELS_NS = 0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5


def line(name: str, counts: Counter[str], least: float = 0) -> None:
    resolved, wrong = (counts[key] / counts["stations"] for key in ("resolved", "wrong"))
    met = verdict(wrong <= 0.005 and resolved >= least)
    print(
        f"  {name:26} {resolved:6.1%} resolved, {counts['wrong']} of {counts['stations']} "
        f"wrongly: {met}",
        flush=True,
    )


def count(counts: Counter[str], clocks: pd.DataFrame) -> None:
    wrong = clocks["resolved"] & (abs(clocks["miss_ns"]) > PERIOD_NS / 2)
    counts.update(stations=len(clocks), resolved=clocks["resolved"].sum(), wrong=wrong.sum())


def scene_of(seed: int, base: Scene = NARROW, **changes: Any) -> Scene:
    offsets = np.random.default_rng(seed).uniform(-50, 50, 3)
    return replace(
        base, offsets_ns=dict(zip(FOUR[1:], offsets, strict=True)), hardware_seed=seed, **changes
    )


def odds(events: int) -> None:
    print(
        "Whole periods of drawn phases, by the rms between broadcasts (target: 0.5 % wrong or "
        "fewer)"
    )
    for stations in (2, 4, 12):
        for level_ns in LEVELS_NS:
            counts: Counter[str] = Counter()
            count(counts, drawn_clocks(level_ns, stations, 30 * events // (stations - 1)))
            line(
                f"{stations} stations, {level_ns} ns",
                counts,
                0.95 * (not level_ns and stations > 2),
            )


def periods(events: int) -> None:
    print("The same from voltages, for four stations (target: and 95 % resolved at 0 ns)")
    counts: dict[float, Counter[str]] = {level_ns: Counter() for level_ns in LEVELS_NS}
    for seed in range(events):
        scene, rng = scene_of(seed), np.random.default_rng([seed, 1])
        event, config = simulate_event(scene, seed), config_for(scene)
        measured = measure_event(event.voltages, config)
        for level_ns, own in counts.items():
            moved = with_station_phases(measured, rng.normal(0, level_ns, (4, 4)))
            count(own, station_misses(solve_event(moved, config), event.truth))
    for level_ns, own in counts.items():
        line(f"{level_ns} ns", own, 0.95 * (not level_ns))


def witnesses(events: int) -> None:
    print(
        "With another witness, at 0.3 ns between broadcasts (target: 90 % resolved, but for a "
        "shower)"
    )
    counts: dict[str, Counter[str]] = {
        name: Counter() for name in ("Sun", "drone", "reference phases", "shower")
    }
    wide = replace(NARROW, sample_rate_mhz=200.0, nyquist_zone=1, block_size=1600, blocks=24)
    for seed in range(events):
        rng = np.random.default_rng([seed, 2])
        scene = scene_of(seed, station_dispersion_ns=0.3)
        event, config = simulate_event(scene, seed), config_for(scene)
        measured = measure_event(event.voltages, config)
        flown = drone_clocks(event, rng.normal(0, 0.6, 4))
        count(counts["drone"], station_misses(solve_event(measured, config, flown), event.truth))
        with tempfile.TemporaryDirectory() as folder:
            table = reference_table(replace(scene, offsets_ns={}), Path(folder), seed + 1)
            tables = solve_event(
                measured, Config(**dict(config) | {"known": {"reference_phases": table}})
            )
        count(counts["reference phases"], station_misses(tables, event.truth, of_clock=True))

        sun = Burst(
            5,
            source="Sun",
            beside_deg=tuple(rng.normal(0, 0.2, 2)),
            tecu_per_km=rng.normal(0, 0.005),
        )
        sun = replace(
            sun, band_mhz=(20, 80 if seed % 2 else 100)
        )  # every other one pulls the beacons
        shower = Shower(40, rng.uniform(0, 360), rng.uniform(0, 50), rng.uniform(5e3, 20e3))
        shower = replace(shower, cone_deg=seed % 2, core_m=tuple(rng.uniform(-200, 200, 2)))
        for name, source in (("Sun", sun), ("shower", shower)):
            scene = scene_of(seed, wide, station_dispersion_ns=0.3, sources=[*SMILDE, source])
            event = simulate_event(scene, seed)
            count(
                counts[name],
                station_misses(calibrate(event.voltages, config_for(scene)), event.truth),
            )
    for name, own in counts.items():
        line(name, own, 0.9 * (name != "shower"))


def errors(events: int) -> None:
    print(
        "The real error over the stated one, in the realistic preset (target: 0.7 to 1.3 for the "
        "total)"
    )
    parts: dict[str, list[pd.DataFrame]] = {"antenna delays": [], "station clocks": []}
    blamed = 0
    for seed in range(events):
        scene = realistic(scene_of(seed, stations=(*FOUR, "CS011", "CS026"), antennas=24))
        event = simulate_event(scene, seed)
        tables = calibrate(event.voltages, config_for(scene))
        parts["antenna delays"].append(misses(tables, event.truth))
        clocks = station_misses(tables, event.truth)
        clocks["miss_ns"] -= (
            ~clocks["resolved"] * PERIOD_NS * np.rint(clocks["miss_ns"] / PERIOD_NS)
        )
        parts["station clocks"].append(clocks)
        blamed += len(tables["antenna_faults"])
    for name, own in parts.items():
        rows = pd.concat(own).dropna(subset="miss_ns")
        plain, total = (
            rms(rows["miss_ns"] / rows[column]) for column in ("error_ns", "total_error_ns")
        )
        print(
            f"  {name}: {rms(rows['miss_ns']):.2f} ns rms; over error_ns {plain:.2f}, over "
            f"total_error_ns {total:.2f}: {verdict(0.7 <= total <= 1.3)}"
        )
    print(f"  {blamed} of {events * 6 * 48} healthy dipoles are blamed", flush=True)


def following(events: int) -> None:
    print(
        "Clocks over 400 days of 5 events, with steps of 0.3 to 7 ns (target: none followed a "
        "period off)"
    )
    for wander_ns in (0, 0.1, 0.2, 0.3):
        days, steps = followed_days(wander_ns, days=400, stations=6)
        off = abs(days["miss_ns"]) > PERIOD_NS / 2
        missed = ", ".join(f"{size:g}" for size in steps["size_ns"][~steps["found"]]) or "none"
        print(
            f"  wander {wander_ns} ns: {days['followed'].mean():.1%} of {len(days)} station-days "
            f"followed, {(off & days['followed']).sum()} of them a period off, and {off.sum()} in "
            f"all: {verdict(not (off & days['followed']).any())}; {steps['found'].sum()} of "
            f"{len(steps)} steps found (missed: {missed}); {steps.attrs['false']} false",
            flush=True,
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (odds, periods, witnesses, errors, following)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--events", type=int, default=60)
    arguments = parser.parse_args()
    for name in arguments.parts:
        parts[name](arguments.events)
