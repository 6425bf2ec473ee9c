"""The methods and the cleaning on real recordings: LOPES (30 antennas) and LOFAR's CS011 (2 x 2).

python benchmarks/rfi_recordings.py DATA_FOLDER
"""

import sys
from pathlib import Path

import numpy as np
import xarray as xr
from rfi_sensitivity import METHODS, half_found
from targets import report

from steadyphase.flows.local.events import open_event
from steadyphase.tasks.rfi.cleaning import remove_rfi
from steadyphase.tasks.rfi.detect import find_rfi
from steadyphase.tasks.rfi.settings import RfiSettings
from steadyphase.tasks.signal.spectra import block_spectra

CS011_MHZ = (13.65, 15.45, 16.975, 17.5, 21.55, 26.35, 27.475, 28.25, 53.75, 59.25, 61.2, 62.25)


def significance(spectra: xr.DataArray, method: dict[str, str]) -> np.ndarray:
    return find_rfi(spectra, RfiSettings(**method))["significance"].values[0]


def compare_methods(voltages: xr.Dataset) -> None:
    """Plant weak lines in the quiet channels of real spectra, and hold the two halves together."""
    spectra = block_spectra(voltages, 1024)
    noise = (abs(spectra) ** 2).mean("block").values[:, None]
    sigmas = {name: significance(spectra, method) for name, method in METHODS.items()}
    quiet = np.flatnonzero(np.max(list(sigmas.values()), axis=0) < 4)
    antennas, blocks = spectra.shape[:2]
    print("LOPES, blocks of 1024: S^2 of planted lines at which half are found; channels detected;")
    print("the share of those detected in one half of the recording with 3 sigma in the other")
    for name, method in METHODS.items():
        rng, snr, found = np.random.default_rng(0), [], []
        for _ in range(200):
            channels = rng.choice(quiet, 8, replace=False)
            snr.append(10 ** rng.uniform(-1.3, -0.2, 8))
            turns = rng.random((antennas, 1, 8)) + rng.random((blocks, 8))
            planted = spectra.copy()
            amplitude = np.sqrt(snr[-1] * noise[..., channels])
            planted.values[..., channels] += amplitude * np.exp(2j * np.pi * turns)
            found.append(significance(planted, method)[channels] > 6)
        early, late = (
            significance(spectra[:, half], method) for half in np.split(np.arange(blocks), 2)
        )
        confirmed = np.mean(np.concatenate([late[early > 6], early[late > 6]]) > 3)
        limit, detected = half_found(np.array(snr), np.array(found)), np.sum(sigmas[name] > 6)
        print(f"  {name:18} {limit:.3f}  {detected:3}  {confirmed:.0%}")


def clean_cs011(voltages: xr.Dataset) -> None:
    flags = find_rfi(voltages)
    share = flags["flag"].sel(channel=slice(30, 80)).mean("channel").max().item()
    covered = flags["flag"].sel(channel=list(CS011_MHZ), method="nearest").all("group").sum().item()
    report(f"CS011: {covered} of 12 lines flagged in both polarizations", covered == 12)
    report(f"{share:.1%} of 30-80 MHz flagged (target under 5 %)", share < 0.05)
    cleaned = remove_rfi(voltages, flags)
    rounded = cleaned.assign(voltage=cleaned["voltage"].round())  # as an HDF5 file holds it
    before, after = ((abs(block_spectra(v)) ** 2).mean("block") for v in (voltages, rounded))
    print("dB over the median of the 3 MHz around, in the worst dipole: before, after")
    left = []
    for mhz in CS011_MHZ:
        noise = before.sel(frequency=slice(mhz - 1.5, mhz + 1.5)).median("frequency")
        line = {"frequency": slice(mhz - 0.03, mhz + 0.03)}
        levels = [
            10 * np.log10((power.sel(line) / noise).max().item()) for power in (before, after)
        ]
        print(f"  {mhz:6.3f} MHz  {levels[0]:5.1f}  {levels[1]:5.1f}")
        left.append(levels[1])
    report(f"the strongest remnant is {max(left):+.1f} dB (target 0 or less)", max(left) <= 0)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    compare_methods(open_event(Path(sys.argv[1]) / "lopes"))
    clean_cs011(open_event(Path(sys.argv[1]) / "cs011-frames"))
