"""How often simulated noise is flagged. Takes about four minutes.

python benchmarks/rfi_false_alarms.py
"""

from typing import get_args

import numpy as np
import xarray as xr
from noise_tails import far_tail
from rfi_sensitivity import METHODS
from scipy.special import ndtri
from targets import report

from steadyphase.tasks.rfi.detect import find_rfi
from steadyphase.tasks.rfi.noise import noise_curve
from steadyphase.tasks.rfi.pairs.sums import Statistic, sum_pairs
from steadyphase.tasks.rfi.settings import RfiSettings

EVENTS = 251  # of 3999 channels each
SAMPLES = 50 * 8000


def a_million_channels(antennas: int, rng: np.random.Generator) -> None:
    """From digitized voltages with ADC offsets, with default settings but for the method."""
    sigmas: dict[str, list[np.ndarray]] = {name: [] for name in METHODS}
    flagged = dict.fromkeys(METHODS, 0)
    for _ in range(EVENTS):
        noise = rng.standard_normal((antennas, SAMPLES), np.float32)
        voltage = ("antenna", "sample"), np.rint(20 * noise + 3.3)
        voltages = xr.Dataset({"voltage": voltage}, attrs={"sample_rate_mhz": 200})
        for name, method in METHODS.items():
            flags = find_rfi(voltages, RfiSettings(**method))
            sigmas[name].append(flags["significance"].values[0, 1:-1])
            flagged[name] += int(flags["flag"].sum())
    for name, parts in sigmas.items():
        values = np.concatenate(parts)
        three, four = (-ndtri(np.mean(values > sigma)) for sigma in (3, 4))
        report(
            f"{antennas:2} antennas, {name:17}: 3 and 4 sigma measure {three:.2f} and {four:.2f}; "
            f"{flagged[name]} flags in {np.isfinite(values).sum()} channels",
            flagged[name] == 0,
        )


def at_six_sigma(label: str, good: np.ndarray, rng: np.random.Generator) -> list[float]:
    """The Gaussian deviate that is as rare as noise past the threshold of `sigma = 6`."""
    measured = []
    for statistic in get_args(Statistic):
        reference = 0 if statistic.startswith("reference") else None
        pairs = sum_pairs(lambda j, blocks: good[j, blocks, None], (*good.shape, 1), reference)
        blocks = pairs.coherence(statistic, good.any(axis=1))[1]
        coherence, deviates = noise_curve(statistic, len(good), blocks)
        levels, true = far_tail(statistic, good, rng, channels=1024)
        limit, slope = np.interp(6, deviates, coherence), np.polyfit(levels[-8:], true[-8:], 1)
        measured.append(np.interp(limit, levels, true, right=np.polyval(slope, limit)))
    print(f"  {label:40}", *(f"{value:.2f}" for value in measured), flush=True)
    return measured


def under_a_coherent_sky(snr: float, rng: np.random.Generator) -> None:
    """The floor is measured and no longer known, which costs some false alarms."""
    detected = 0
    for _ in range(10):
        noise = rng.standard_normal((49, SAMPLES), np.float32)
        voltage = ("antenna", "sample"), noise[1:] + snr**0.5 * noise[0]
        flags = find_rfi(xr.Dataset({"voltage": voltage}, attrs={"sample_rate_mhz": 200}))
        detected += int((flags["significance"] > 6).sum())
    print(f"48 antennas under a coherent sky of S^2 = {snr}: {detected} of 39990 channels detected")


def main() -> None:
    rng = np.random.default_rng(2)
    print("What 6 sigma measures, by subset simulation:", ", ".join(get_args(Statistic)))
    equal = [
        at_six_sigma(
            f"{antennas} antennas, {blocks} blocks", np.ones((antennas, blocks), bool), rng
        )
        for antennas, blocks in ((2, 127), (4, 16), (7, 10), (10, 50), (30, 20), (48, 50))
    ]
    worst = np.abs(np.array(equal) - 6).max()
    report(f"with equal blocks the worst is {worst:.2f} sigma off (target 0.25)", worst <= 0.25)
    unequal = {
        "8 antennas with 50 down to 10 blocks": np.arange(50) < np.linspace(50, 10, 8)[:, None],
        "24 antennas, half with 15 of 50 blocks": np.arange(50) < np.repeat([50, 15], 12)[:, None],
        "24 antennas that lose 10 % at random": rng.random((24, 50)) > 0.1,
        "24 antennas that lose 30 % at random": rng.random((24, 50)) > 0.3,
    }
    for label, good in unequal.items():
        at_six_sigma(label, good, rng)
    for snr in (0.03, 0.1, 0.3):
        under_a_coherent_sky(snr, rng)
    for antennas in (2, 8, 48):
        a_million_channels(antennas, rng)


if __name__ == "__main__":
    main()
