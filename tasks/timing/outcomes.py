"""Why a step gave no result, or what it noticed, as values. The words for them are made here, at
the edge."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

_CHECK = (
    "check the positions of the beacon and the antennas, the antenna set and the known calibration"
)
_REMEDY = (
    "an air shower, a solar burst, a flight, reference_phases or clock_error_ns under [known] "
    "can settle it"
)
_ASIDE = "{1:.0f} +- {2:.0f} m towards azimuth {3:.0f}"


class Why(Enum):
    """Each kind of outcome, with the sentence into which its figures go."""

    # Why a beacon gave a station and polarization no phases.
    OUTSIDE_BAND = "outside the band"
    BURST = "pulled by a source that outshines the band"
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
    FEW_HEALTHY = "too few healthy dipoles with a phase"
    CABLES_OPEN = (
        "its delays scatter by {0:.1f} ns, and these beacons cannot count the whole periods of "
        "most dipoles; give delays under [known]"
    )
    NO_POSITION = "the beacon or the antennas have no position; see beacon_phases"
    # Why a station's clock is missing or not resolved.
    LONE_REFERENCE = "it is the reference, and no other station is resolved against it"
    UNLINKED = "it and {0} do not hear the same signal in any beacon"
    POLARIZATIONS_APART = "its polarizations disagree by {0:.1f} ns"
    FAR_OFF = (
        "the clock is about {0:+.1f} us off its known offset; correct that with clock_offsets "
        "under [known]"
    )
    OUT_OF_RANGE = (
        "the evidence points to {0:+.1f} ns, beyond the {1:g} ns that are searched; raise "
        "search_ns under [timing], or correct the known offset"
    )
    NONE_IN_RANGE = "no offset within {1:g} ns fits all the evidence; check the known clock offset"
    NOTHING_FITS = f"no offset fits all the evidence, since the beacons disagree; {_CHECK}"
    CONFLICT = "no offset fits all the evidence: {0} disagrees with the rest; check that witness"
    SEVERAL_FIT = (
        "several numbers of periods fit the evidence, with beacons that disagree by {0:.2f} ns rms "
        f"in a station; {_REMEDY}"
    )
    ONE_BEACON = f"several numbers of periods fit the evidence of one beacon; a second or {_REMEDY}"
    NO_KNOWN_OFFSET = (
        "several numbers of periods fit the evidence: no clock offset is known, so the clock may "
        "be microseconds off; give clock_offsets, or clock_error_ns for a common clock, under "
        "[known]"
    )
    # What there is to say of a source that outshines the band.
    SKY_NAMED = (
        "{0} outshines the band: the delays put the source {1:.1f} +- {2:.1f} degrees from it; "
        "see sky_delays"
    )
    SKY_UNKNOWN = "the source that outshines the band is not the Sun, Jupiter, Cas A or Cyg A"
    SKY_IN_DOUBT = (
        "the source that outshines the band may be {0}, but the delays give its direction only to "
        "{1:.0f} degrees; give rough delays under [known]"
    )
    SKY_UNPLACED = (
        "to tell which source outshines the band takes six dipoles with positions; give positions "
        "under [known]"
    )
    SKY_NOT_KEPT = (
        "an older release measured this event, and kept nothing of the source that outshines the "
        "band; run it with --force once its raw files are there"
    )
    # Notes on an event.
    MAST_ASIDE = (
        f"the mast of {{0}} MHz stands {_ASIDE} from its position in the settings, as the slope of "
        "the delays shows; the results allow for that, but correct the position under [[beacons]]"
    )
    BROADCAST_ASIDE = (
        f"{{0:g}} MHz seems to come from {_ASIDE} of the other beacons on its mast; the results "
        "allow for that, but check its position under [[beacons]]"
    )
    ECHO = "the beacons tilt differently across the stations, as with an echo from near their mast"
    WITHHELD = (
        "no delay for {0}, whose whole periods these beacons leave open; give delays under [known]"
    )
    IONOSPHERE = (
        "the beacon at {0:g} MHz may arrive by way of the ionosphere, and not in a straight line; "
        "prefer one above {1:g} MHz"
    )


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
