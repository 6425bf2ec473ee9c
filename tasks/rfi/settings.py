"""The `[rfi]` section of the configuration."""

from typing import Literal

from pydantic import Field

from ..section import Section
from ..signal.spectra import Window

_USUAL_BLOCKS, _LEAST_BLOCK = 50, 64  # the blocks of a LOFAR event, and the shortest block


class RfiSettings(Section):
    """How transmitters are found."""

    block_size: int = Field(default=8000, ge=64, le=2**20, multiple_of=2)
    """Samples in a block. 8000 gives channels of 25 kHz at 200 MHz. If you name no size and a
    recording is too short for blocks of 8000, a smaller one is chosen, and a note says so."""

    window: Window = "tukey"
    """The taper of each block. `tukey` costs 0.3 dB of sensitivity and `hann` 1.8 dB; with `none`
    a strong line leaks over many MHz."""

    remove_offset: bool = True
    """Subtract each block's mean before the taper. Left in, as NuRadioReco leaves it, the steady
    offset of the ADC passes for a transmitter in the lowest channels."""

    method: Literal["reference", "baselines", "eigen"] = "baselines"
    """Which pairs of antennas make the statistic: those with one reference antenna, the mean of
    all, or the largest eigenvalue of the matrix of all."""

    average: Literal["mean", "median"] = "mean"
    """How the `reference` method combines its pairs."""

    reference: tuple[str, ...] = ()
    """Dipole ids to take as the reference. A station and polarization with none of them, or with
    a faulty one, takes a healthy dipole of median power."""

    sigma: float = Field(default=6.0, gt=0, le=30)
    """The threshold. With the `floor` and `theory` rules, noise passes it as often as a Gaussian
    passes this many standard deviations."""

    threshold: Literal["floor", "theory", "paper", "percentile"] = "floor"
    """What a channel is compared with: the sky's smooth coherence around it, a random walk, the
    median and 95th percentile of the band, or `percentile` in place of that median."""

    percentile: float = Field(default=75.0, ge=50, le=90)
    """The percentile of the phase variance that the `percentile` rule takes as its level."""

    floor_width_mhz: float = Field(default=3.0, gt=0, le=1000)
    """The width of the running median of the `floor` rule (65 channels at least)."""

    neighbours_khz: float = Field(default=25.0, ge=0, le=10_000)
    """Also flag this far to each side of a detection, in whole channels and at least one. 0 flags
    no neighbours."""

    min_blocks: int = Field(default=10, ge=8)
    """With fewer good blocks than this, nothing is flagged and the status is `too_few_blocks`."""


def block_size_if_short(settings: RfiSettings, samples: int) -> int:
    """The size for a recording that has too few blocks. One that the user has named stays."""
    if "block_size" in settings.model_fields_set:
        return settings.block_size
    return max(_LEAST_BLOCK, 2 ** (max(1, int(samples) // _USUAL_BLOCKS).bit_length() - 1))
