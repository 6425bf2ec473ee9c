"""Why a step gave no result, as values. The words for them are made here, at the edge."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

_CHECK = (
    "check the positions of the beacon and the antennas, the antenna set and the known calibration"
)


class Why(Enum):
    """Each kind of outcome, with the sentence into which its figures go."""

    # Why a beacon gave a station and polarization no phases.
    OUTSIDE_BAND = "outside the band"
    BURST = "one source dominates the whole band"
    TOO_FEW_DIPOLES = "needs two healthy dipoles with {0} blocks"
    INCOHERENT = "no more coherent than noise"
    NO_GUARDS = "no channels beside it to compare with"
    NO_BRIGHTER = "coherent, but no brighter than the channels beside it"
    TOO_WEAK = "too weak to give phases"
    # Why its phases gave no delays.
    UNPLACED = "no position is known for it, or for the antennas"
    SCATTERED = f"its delays scatter by {{0:.1f}} ns; {_CHECK}"
    CLOSE_BY_CHANCE = (
        "its delays scatter by {0:.1f} ns, which is chance in so few dipoles, as others scatter "
        f"widely; {_CHECK}"
    )
    # Why a station's clock is missing or not resolved.
    UNLINKED = "it and {0} do not hear the same signal in any beacon"
    POLARIZATIONS_APART = "its polarizations disagree by {0:.1f} ns"
    FAR_OFF = "the clock is about {0:+.1f} us off its known offset"
    NOTHING_FITS = "no offset within {0:g} ns fits all the evidence"
    SEVERAL_FIT = "several numbers of periods fit the evidence"


@dataclass(frozen=True)
class Reason:
    """An outcome and its figures. As text it is a sentence."""

    why: Why
    figures: tuple[object, ...] = ()

    def __str__(self) -> str:
        return self.why.value.format(*self.figures)


class Failure(NamedTuple):
    """Why a whole station has no delays: a status of the table `events`, and the words."""

    status: str
    reason: str


def event_outcome(failures: Mapping[str, Failure], stations: int) -> tuple[str, str]:
    """The status and the reason of an event. It is `ok` as soon as one station has delays."""
    by_reason: dict[str, list[str]] = {}
    for station, failure in failures.items():
        by_reason.setdefault(failure.reason, []).append(station)
    reason = "; ".join(f"{', '.join(names)}: {why}" for why, names in by_reason.items())
    if len(failures) < stations:
        return "ok", reason and f"no delays for {reason}"
    return Counter(failure.status for failure in failures.values()).most_common(1)[0][0], reason
