"""The `[input]` section: what the files leave open."""

from typing import Literal

from pydantic import Field, field_validator

from ...tasks.section import Section
from ..lofar import canonical_antenna_set


class InputSettings(Section):
    """How recordings are read and grouped into events."""

    antenna_set: str = ""
    """LOFAR antenna set, such as LBA_OUTER, of files that name none. Raw frames never do."""

    force_antenna_set: str = ""
    """LOFAR antenna set of all files, whatever they say. For files whose `ANTENNA_SET` is wrong."""

    nyquist_zone: int | None = Field(default=None, ge=1, le=3)
    """Nyquist zone of TBB files that give neither zone nor filter. Unset, LBA data are zone 1."""

    sample_rate_mhz: Literal[160, 200] | None = None
    """Clock of TBB HDF5 files whose dipoles name none."""

    dal1_added_512: Literal["auto", "odd", "even", "never"] = "auto"
    """In which seconds the writer of old-layout HDF5 files added 512 to the sample number.
    "odd" is right and needs no repair; "auto" tells it from the sample numbers."""

    event_gap_s: float = Field(default=0.1, ge=0, le=10)
    """Recordings of different dipoles that lie at most this far apart are one event."""

    @field_validator("antenna_set", "force_antenna_set")
    @classmethod
    def _known_set(cls, text: str) -> str:
        name = canonical_antenna_set(text)
        if text and not name:
            raise ValueError(f"{text!r} is not a LOFAR antenna set such as LBA_OUTER or HBA_DUAL")
        return name
