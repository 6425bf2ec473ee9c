"""The `[monitoring]` section of the configuration."""

from datetime import date

from pydantic import Field

from ..section import Section


class MonitoringSettings(Section):
    """How delays and clocks are followed over time, and what raises an alert."""

    reference_epoch: date | None = None
    """Changes are counted from this day, such as 2012-06-01. If it is not set, each series
    counts from its own start."""

    reference_days: int = Field(10, ge=1)
    """The zero of a series is the median of this many stable days from the epoch on."""

    step_ns: float = Field(0.18, gt=0)
    """A lasting jump of this size raises a `step` alert, if it also stands out from the noise."""

    drift_ns: float = Field(0.25, gt=0)
    """A change of this size that no step explains raises a `drift` alert."""

    unstable_ns: float = Field(0.3, gt=0)
    """A day whose events scatter by this much more than their errors allow is not stable."""

    clock_drift_ns_per_day: float = Field(1.0, gt=0)
    """How fast a station clock may wander unseen. A clock is `followed` across a gap if this, or
    the rate it had before, leaves no doubt about whole periods."""
