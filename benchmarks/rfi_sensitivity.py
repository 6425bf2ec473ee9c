"""How weak a line each method finds in simulated voltages. Takes about two minutes.

python benchmarks/rfi_sensitivity.py

S^2 is a line's power over one channel's noise power; the figures are where half are found.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import scipy.fft
import xarray as xr
from scipy.optimize import minimize
from scipy.special import log_ndtr
from targets import report

from steadyphase.tasks.rfi.detect import find_rfi
from steadyphase.tasks.rfi.sensitivity import phase_sensitivity, power_excess, power_sensitivity
from steadyphase.tasks.rfi.settings import RfiSettings
from steadyphase.tasks.signal.spectra import block_spectra

SIZE = 8000
LINES = np.arange(20, SIZE // 2, 40)  # the channels that hold a line
FALSE_ALARMS = 1e-4
METHODS = {
    "reference, median": {"method": "reference", "average": "median"},
    "reference": {"method": "reference"},
    "baselines": {"method": "baselines"},
    "eigen": {"method": "eigen"},
}


def events(
    count: int, antennas: int, blocks: int, centred: bool = True
) -> Iterator[tuple[xr.Dataset, np.ndarray]]:
    """White noise of unit variance with tones from random directions, and the S^2 of each tone."""
    rng = np.random.default_rng([antennas, blocks, centred])
    for _ in range(count):
        snr = phase_sensitivity(blocks, antennas) * 10 ** rng.uniform(-0.5, 0.8, len(LINES))
        off_centre = 0 if centred else rng.integers(-blocks // 2, blocks // 2, len(LINES))
        parts = rng.standard_normal((antennas, blocks * SIZE + 2), np.float32)
        spectrum = parts.view(np.complex64) * np.float32(np.sqrt(0.5))
        phases = np.exp(2j * np.pi * rng.random((antennas, len(LINES))))
        spectrum[:, LINES * blocks + off_centre] += np.sqrt(snr * blocks) * phases
        voltage = ("antenna", "sample"), scipy.fft.irfft(spectrum, norm="ortho")
        yield xr.Dataset({"voltage": voltage}, attrs={"sample_rate_mhz": 200}), snr


def half_found(snr: np.ndarray, found: np.ndarray) -> float:
    """The middle of a Gaussian step in log S^2, fitted by maximum likelihood."""
    level, sign = np.log(np.ravel(snr)), np.where(np.ravel(found), 1, -1)
    start = np.quantile(level, np.mean(sign < 0)), 4
    fit = minimize(lambda p: -log_ndtr(sign * p[1] * (level - p[0])).sum(), start)
    return float(np.exp(fit.x[0]))


def as_in_the_paper() -> None:
    rows, snr, medians = defaultdict(list), [], []
    for voltages, planted in events(60, 48, 50):
        snr.append(planted)
        for name, method in METHODS.items():
            flags = find_rfi(voltages, RfiSettings(window="none", threshold="theory", **method))
            rows[name].append(flags["significance"].values[0])
        paper = find_rfi(voltages, RfiSettings(window="none", threshold="paper"))
        rows["baselines, paper's rule"].append(paper["significance"].values[0])
        medians.append(np.nanmedian(np.delete(paper["phase_variance"].values, LINES)))
        rows["power"].append(power_excess(block_spectra(voltages, SIZE, "none"), SIZE).values)

    print(f"48 antennas, 50 blocks, no window: at 6 sigma, and at {FALSE_ALARMS:g} false alarms")
    at_sigma, at_rate = {}, {}
    for name, sigmas in rows.items():
        lines, noise = np.array(sigmas)[:, LINES], np.delete(sigmas, LINES, axis=1)[:, 1:-1]
        at_sigma[name] = half_found(np.array(snr), lines > 6)
        at_rate[name] = half_found(np.array(snr), lines > np.quantile(noise, 1 - FALSE_ALARMS))
        print(f"  {name:24} {at_sigma[name]:.3f}  {at_rate[name]:.3f}")
    print(
        f"  formulas: {phase_sensitivity(50, 48):.3f} and {power_sensitivity(50, 48):.3f} (power)"
    )
    median, paper_snr = np.mean(medians), at_sigma["baselines, paper's rule"]
    report(f"noise median {median:.4f} (target 0.875)", abs(median - 0.875) < 0.001)
    report(f"baselines {paper_snr:.3f} (target 0.08 +- 0.01)", abs(paper_snr - 0.08) <= 0.01)
    worse = 10 * np.log10(at_sigma["power"] / paper_snr)
    report(f"the power detector is {worse:.2f} dB worse (target about 2)", abs(worse - 2) <= 0.5)
    better = 10 * np.log10(at_rate["baselines"] / at_rate["eigen"])
    report(f"eigen is {better:.2f} dB better at equal false alarms (target 0.8)", better >= 0.8)


def with_defaults(count: int, antennas: int, blocks: int, centred: bool = True) -> str:
    found, snr = defaultdict(list), []
    for voltages, planted in events(count, antennas, blocks, centred):
        snr.append(planted)
        for method in ("reference", "baselines", "eigen"):
            flags = find_rfi(voltages, RfiSettings(method=method))
            found[method].append(flags["flag"].values[0, LINES])
    return "  ".join(f"{m} {half_found(np.array(snr), np.array(f)):.3f}" for m, f in found.items())


def main() -> None:
    as_in_the_paper()
    print("Default settings (Tukey window, the floor, 6 sigma), 48 antennas and 50 blocks")
    print(f"  in the middle of a channel: {with_defaults(10, 48, 50)}")
    print(f"  anywhere in a channel:      {with_defaults(10, 48, 50, centred=False)}")
    print("Scaling, with default settings: antennas, blocks, the paper's formula")
    for antennas, blocks in ((2, 50), (8, 50), (24, 50), (96, 50), (48, 12), (48, 200)):
        formula = phase_sensitivity(blocks, antennas)
        print(f"  {antennas:3} {blocks:3}  {formula:.3f}  {with_defaults(5, antennas, blocks)}")


if __name__ == "__main__":
    main()
