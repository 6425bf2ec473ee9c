"""Write the pages of reference from the code. A test checks that they are current.

python docs/generate.py
"""

import inspect
import json
from argparse import ArgumentParser
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from steadyphase import Config, cli
from steadyphase.tasks.tables import SCHEMAS
from steadyphase.tasks.tables.columns import REAL, TEXT, TIME, TRUTH, WHOLE

MADE = "<!-- Made by docs/generate.py. Edit the schema, and run that. -->"
SETTINGS = """\
# Settings

One TOML file holds all settings, and each is optional unless marked. Give it as `--config FILE`.
In Python, pass its path or a `steadyphase.Config(rfi={"sigma": 5})`. Paths in a file start from
that file's folder. Options on the command line go over the file. A date or a time may be written
[as in a table](known-calibration.md#files-that-you-type-or-save), between quotes.
"""
TABLES = """\
# Tables

The same rows come from `--json`, from Python and from a [store](store.md). Times are UTC, ids are
text, positive is late, and an unknown value is null. Later releases may add columns and tables.
"""
COMMANDS = """\
# Commands

Each command prints this same help with `--help`. The exit status is 0 if all was done, 1 if some
input failed, and 2 for a wrong call.
"""
API = """\
# Python API

These names are public, and keep working in later releases. All others are private.
[Working in Python](python.md) shows how they fit together.
"""
PACKAGES = {
    "steadyphase": "The functions here do what the commands do.",
    "steadyphase.tasks": "These work on arrays, and open no files.",
    "steadyphase.reports": "Each of these draws one figure with Matplotlib.",
    "steadyphase.simulation": "The simulator makes events whose right answers are known.",
    "steadyphase.storage": "These look into recordings, and write them.",
}
TYPES = {TEXT: "text", REAL: "real", WHOLE: "whole", TRUTH: "boolean", TIME: "time"}
ABOUT = {
    "events": "One row for each event, and for each file that could not be read.",
    "rfi_summary": "How the search for interference went, in each station and polarization.",
    "rfi_lines": "Each line of interference, in each station and polarization.",
    "transmitters": "The direction of lines; see [Find where a transmitter is](locating.md).",
    "beacons": "How well each station and polarization heard each beacon.",
    "beacon_candidates": "The steadiest lines that could serve as further beacons.",
    "beacon_phases": "The raw phase of each dipole at each beacon. Monitoring starts from these.",
    "antenna_delays": "The delay of each dipole in each event, from the beacons.",
    "sky_delays": "The delay of each dipole, from a source that outshone the band.",
    "station_clocks": "The offset of each station's clock in each event.",
    "antenna_faults": "Each faulty dipole in each event; see [what to do](what-to-do.md#faults).",
    "provenance": "What each stored event was made from. It decides what a later run redoes.",
    "daily_delays": "How far each dipole has moved, by day; see [Monitoring](monitoring.md).",
    "daily_clocks": "How far each station's clock has moved, by day.",
    "daily_beacons": "How often each beacon was heard, by day.",
    "rfi_occupancy": "How often each frequency was flagged, by day.",
    "fault_history": "Each unbroken spell of a fault.",
    "alerts": "What has changed or gone wrong; see [Alerts](alerts.md).",
    "drone_events": "One row for each event of a flight; see [Drones](drone.md).",
    "drone_delays": "The delay of each dipole, from a whole flight.",
    "drone_faults": "The dipoles that an event of a flight could not time.",
    "drone_clocks": "The offset of each station's clock, from a whole flight.",
    "drone_positions": "Where the drone was in each event.",
    "cross_check": "A flight's results beside those of the beacons.",
}
BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}


def pages() -> dict[str, str]:
    return {
        "settings.md": "\n".join([MADE, SETTINGS, *section(Config, "Before any section")]),
        "tables.md": "\n".join([MADE, TABLES, *tables()]),
        "commands.md": "\n".join([MADE, COMMANDS, *commands()]),
        "api.md": "\n".join([MADE, API, *api()]),
    }


def section(model: type[BaseModel], title: str, prefix: str = "") -> Iterator[str]:
    inner = {name: own for name, field in model.model_fields.items() if (own := model_of(field))}
    yield f"## {title}\n\n{one_line(model.__doc__)}\n"
    yield "| setting | default | allowed | meaning |\n|---|---|---|---|"
    for name, field in model.model_fields.items():
        if name not in inner:
            cells = f"`{name}`", default(field), allowed(field), one_line(field.description)
            yield f"| {' | '.join(cells)} |"
    yield ""
    for name, own in inner.items():
        repeated = get_origin(model.model_fields[name].annotation) is tuple
        yield from section(own, f"`[[{name}]]`" if repeated else f"`[{prefix}{name}]`", f"{name}.")


def tables() -> Iterator[str]:
    for name, columns in SCHEMAS.items():
        yield f"## `{name}`\n\n{ABOUT[name]}\n\n| column | type | meaning |\n|---|---|---|"
        for column, (kind, meaning) in columns.items():
            yield f"| `{column}` | {TYPES[kind]} | {meaning} |"
        yield ""


def commands() -> Iterator[str]:
    for name in cli.COMMANDS:
        module, parser = import_module(f"steadyphase.cli.{name}"), ArgumentParser(add_help=False)
        module.add_arguments(parser)
        yield f"## `steadyphase {name}`\n\n{one_line(module.__doc__)}\n"
        yield "| argument | meaning |\n|---|---|"
        for action in parser._actions:
            value = action.metavar or ",".join(action.choices or ())
            yield f"| `{' '.join([*action.option_strings, value]).strip()}` | {action.help} |"
        yield ""


def api() -> Iterator[str]:
    for name, about in PACKAGES.items():
        yield f"## `{name}`\n\n{about}\n\n```{{eval-rst}}"
        package = import_module(name)
        for member in sorted(package.__all__, key=str.lower):
            thing = getattr(package, member)
            if inspect.isclass(thing) and issubclass(thing, BaseModel):
                # Their fields are on the page of settings.
                yield f".. autoclass:: {name}.{member}(**settings)\n"
            elif inspect.isclass(thing):
                yield f".. autoclass:: {name}.{member}\n   :members:\n"
            elif inspect.isfunction(thing):
                yield f".. autofunction:: {name}.{member}\n"
        yield "```\n"


def model_of(field: FieldInfo) -> type[BaseModel] | None:
    kinds = field.annotation, *get_args(field.annotation)
    return next((k for k in kinds if isinstance(k, type) and issubclass(k, BaseModel)), None)


def default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    return "unset" if value in (None, "", (), {}) else f"`{json.dumps(value)}`"


def allowed(field: FieldInfo) -> str:
    kinds: Any = field.annotation, *get_args(field.annotation)
    choices = [choice for kind in kinds if get_origin(kind) is Literal for choice in get_args(kind)]
    bounds = [
        f"{sign} {getattr(rule, name):.10g}"
        for rule in field.metadata
        for name, sign in BOUNDS.items()
        if hasattr(rule, name)
    ]
    return ", ".join([*(f"`{choice}`" for choice in choices if choice != ""), *bounds])


def one_line(text: str | None) -> str:
    return " ".join((text or "").split())


if __name__ == "__main__":
    for file, text in pages().items():
        Path(__file__).with_name(file).write_text(text)
