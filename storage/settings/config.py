"""The whole configuration: one TOML file, one section for each step."""

import re
from itertools import combinations
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Self, cast

from pydantic import Field, field_validator, model_validator

from ...tasks.drone.settings import DroneSettings, Flight
from ...tasks.errors import ConfigError, expect
from ...tasks.monitoring.settings import MonitoringSettings
from ...tasks.rfi.settings import RfiSettings
from ...tasks.section import Section
from ...tasks.signal.health import HealthSettings
from ...tasks.timing.settings import SMILDE_BEACONS, Beacon, TimingSettings
from ..typed.toml import load_toml, tidied, validate
from .alerts import AlertSettings
from .input import InputSettings
from .known import KnownSettings


class CampaignSettings(Section):
    """How a campaign treats its archive."""

    settle_s: float = Field(60.0, ge=0)
    """In a scheduled run, a file changed this recently is taken as still being written, and its
    event waits for the next run. `serve --watch` takes a file once it has not changed for this
    long."""

    retries: int = Field(2, ge=0, le=10)
    """How often an event is tried again after an I/O error."""

    report: bool = True
    """Write the HTML report at the end of each run that changed something."""

    pack_events: bool = False
    """Store each new event as one zip file and not as a folder, for a file system that limits the
    number of files."""


class ClusterSettings(Section):
    """Where the Dask tasks run."""

    kind: Literal["local", "slurm", "pbs", "sge", "lsf", "htcondor", "oar"] = "local"
    """Processes on this machine, or jobs of a batch system through `dask-jobqueue`."""

    workers: int | None = Field(None, ge=1)
    """The number of worker processes. Unset, one for each core of this machine."""

    scheduler: str = ""
    """The address of a running Dask scheduler, to use in place of a cluster of our own."""

    dashboard: str = "127.0.0.1:8787"
    """Where a run serves its dashboard. A busy port becomes a free one."""

    jobs: dict[str, Any] = Field(default_factory=dict)
    """Arguments of the `dask-jobqueue` cluster, such as `cores`, `memory`, `queue`, `walltime`."""


class Config(Section):
    """Every setting. The defaults are LOFAR's, with the broadcasts from Smilde as beacons."""

    keep_spectra: Literal["beacons", "all"] = "beacons"
    """Which block spectra a store keeps. `all` takes twice the size of the raw data."""

    input: InputSettings = InputSettings()
    known: KnownSettings = KnownSettings()
    rfi: RfiSettings = RfiSettings()
    health: HealthSettings = HealthSettings()
    beacons: tuple[Beacon, ...] = SMILDE_BEACONS
    timing: TimingSettings = TimingSettings()
    monitoring: MonitoringSettings = MonitoringSettings()
    alerts: AlertSettings = AlertSettings()
    drone: DroneSettings = DroneSettings()
    flights: tuple[Flight, ...] = ()
    campaign: CampaignSettings = CampaignSettings()
    cluster: ClusterSettings = ClusterSettings()

    @model_validator(mode="before")
    @classmethod
    def _as_in_a_file(cls, values: Any) -> Any:
        return tidied(values, cls)

    @field_validator("beacons")
    @classmethod
    def _beacons_apart(cls, beacons: tuple[Beacon, ...]) -> tuple[Beacon, ...]:
        for one, other in combinations(beacons, 2):
            overlap = max(one.span[0], other.span[0]) < min(one.span[1], other.span[1])
            if overlap and one.frequency_mhz == other.frequency_mhz:
                raise ValueError(
                    "two beacons have the same frequency_mhz at the same time; name each once, or "
                    "give them valid_from and valid_until"
                )
        return beacons

    @field_validator("flights")
    @classmethod
    def _flights_apart(cls, flights: tuple[Flight, ...]) -> tuple[Flight, ...]:
        if len({flight.name for flight in flights}) < len(flights):
            raise ValueError("two flights have the same name; give each its own")
        return flights

    def changed(self, by: str, **sections: dict[str, Any]) -> Self:
        """With those values that are not None in place of ours. Errors blame them on `by`."""
        update = {}
        for name, values in sections.items():
            section = getattr(self, name)
            given = {key: value for key, value in values.items() if value is not None}
            update[name] = validate(
                type(section), section.model_dump(exclude_unset=True) | given, by
            )
        return self.model_copy(update=update)


def load_config(source: Section | dict | Path | str | None = None) -> Config:
    """The settings in a TOML file or a dictionary; the defaults for None; and a `Config` as it is.

    One section, such as an `RfiSettings`, gets the defaults for all others.
    """
    try:
        return _loaded(source)
    except ConfigError as error:
        # An error quotes the line that is wrong, and an address for alerts holds a password.
        raise ConfigError(re.sub(r"(?<=\w://)\S+", "...", str(error))) from None


def _loaded(source: Section | dict | Path | str | None) -> Config:
    if source is None:
        return Config()
    if isinstance(source, Config):
        return source
    if isinstance(source, dict):
        return validate(Config, source, "the settings")
    for name, field in Config.model_fields.items():
        if isinstance(field.default, Section) and isinstance(source, type(field.default)):
            return Config.model_validate({name: source})
    wanted = "a Config, one of its sections, a dictionary or the path of a TOML file"
    expect(source, str | PathLike, "the settings", wanted)
    return load_toml(cast(Path, source), Config)
