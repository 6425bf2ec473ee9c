"""Draw docs/images/overview.png, the picture in the README.

    python benchmarks/pictures.py DATA

DATA is the folder of real recordings that the tests read.
"""

import argparse
import io
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from PIL import Image

from steadyphase import Config, Store, calibrate, find_rfi, open_event, reports
from steadyphase.reports.style import legend
from steadyphase.simulation import Drift, Scene, simulate_archive

_TOP = Path(__file__).parents[1]
sys.path.append(str(_TOP / "tests"))
from campaigns import run_plain  # noqa: E402

_STATIONS = ("CS002", "CS003", "CS004", "CS005")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    figure = Figure(figsize=(11, 5.8), dpi=140, layout="constrained")
    axes = figure.subplots(2, 2).ravel()
    tables, origin = (
        data / "lopes-tables",
        {"latitude": 49.0995, "longitude": 8.4375, "height_m": 125},
    )
    known = {"reference_phases": tables / "reference-phases-2007.csv"}
    reports.plot_delays(calibrate(data / "lopes", {"known": known})["antenna_delays"], ax=axes[0])
    known = {"positions": tables / "antennas-2003.csv", "origin": origin}
    reports.plot_delays(
        calibrate(data / "sun" / "lopes", {"known": known})["sky_delays"], ax=axes[1]
    )
    true_ns = pd.read_csv(known["positions"])["delay_ns"]
    places = 0.04 + 0.92 * (np.arange(len(true_ns)) + 0.5) / len(true_ns)
    axes[1].plot(
        places,
        true_ns - true_ns.median(),
        "o",
        color="grey",
        fillstyle="none",
        ms=9,
        label="LOPES' own table",
    )
    legend(axes[1])
    reports.plot_spectrum(find_rfi(open_event(data / "cs011-frames")), ax=axes[2])
    with tempfile.TemporaryDirectory() as folder:
        reports.plot_clocks(_campaign(Path(folder)).table("daily_clocks"), ax=axes[3])

    titles = (
        "Real: LOPES by a TV carrier; eight jumps are found",
        "Real: LOPES by a solar burst, with no known delays",
        "Real: 5 ms of LOFAR's CS011, with the interference found",
        "Simulated: a campaign follows a step and a drift",
    )
    for ax, title in zip(axes, titles, strict=True):
        ax.set_title(title, loc="left", fontsize=11, fontweight="bold", pad=19)
    figure.savefig(picture := io.BytesIO())
    target = _TOP / "docs" / "images" / "overview.png"
    Image.open(picture).convert("RGB").quantize(256).save(target, optimize=True)
    print(f"{target}: {target.stat().st_size / 1e3:.0f} kB")


def _campaign(folder: Path) -> Store:
    scene = Scene(stations=_STATIONS, antennas=4, block_size=2000, blocks=20)
    changes = Drift("CS003", 1.2, "2014-06-05"), Drift("CS004", -1.5, "2014-05-20", "2014-06-20")
    days = pd.date_range("2014-05-01T12:00Z", periods=60)
    simulate_archive(folder / "archive", days, scene, changes)
    config = Config.model_validate({"rfi": {"block_size": scene.block_size}})
    return run_plain(folder / "archive", folder / "store", config).store


if __name__ == "__main__":
    main()
