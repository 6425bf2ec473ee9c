"""All that a program can rely on in the installed steadyphase, as plain data.

Run in the environment of a release, this records what that release promises:

    python tests/promises/surface.py > tests/promises/RELEASE/surface.json
"""

import argparse
import dataclasses
import inspect
import json
from importlib import import_module
from typing import Literal, get_args, get_origin

from pydantic import BaseModel

import steadyphase
from steadyphase import cli
from steadyphase.tasks.tables import SCHEMAS

PACKAGES = ("", ".flows", ".reports", ".simulation", ".storage", ".tasks")
ENTRY_POINT = "steadyphase.flows.campaign.campaign"


def surface():
    return {
        "names": dict(names()),
        "settings": dict(settings(steadyphase.Config)),
        "flags": dict(flags()),
        "columns": {
            f"{table}.{column}": kind
            for table, columns in SCHEMAS.items()
            for column, (kind, _) in columns.items()
        },
    }


def names():
    """Each public name with its parameters, or None if it cannot be called."""
    from prefect.flows import load_flow_from_entrypoint

    yield ENTRY_POINT, parameters(load_flow_from_entrypoint(ENTRY_POINT).fn)
    # What a public function returns is public too.
    yield from described(
        "RunSummary", inspect.signature(steadyphase.run_campaign).return_annotation
    )
    for package in map(import_module, (f"steadyphase{name}" for name in PACKAGES)):
        for name in package.__all__:
            yield from described(f"{package.__name__}.{name}", getattr(package, name))


def described(name, thing):
    if not inspect.isclass(thing):
        yield name, parameters(thing) if callable(thing) else None
        return
    yield name, None if issubclass(thing, Exception | BaseModel) else parameters(thing)
    for base in thing.__mro__[1:]:
        if base.__module__.startswith("steadyphase") and issubclass(base, Exception):
            yield f"{name} is {base.__name__}", None
    if dataclasses.is_dataclass(thing):
        yield from ((f"{name}.{field.name}", None) for field in dataclasses.fields(thing))
    for member, value in inspect.getmembers(thing, inspect.isfunction):
        if member[0] != "_" and value.__module__.startswith("steadyphase"):
            yield f"{name}.{member}", parameters(value)


def parameters(function):
    """Each as its name, its kind and whether it must be given."""
    return [
        [p.name, p.kind.name, p.default is p.empty and not p.kind.name.startswith("VAR")]
        for p in inspect.signature(function).parameters.values()
    ]


def settings(model, prefix=""):
    for name, field in model.model_fields.items():
        kinds = field.annotation, *get_args(field.annotation)
        choices = [c for kind in kinds if get_origin(kind) is Literal for c in get_args(kind)]
        yield prefix + name, {"required": field.is_required(), "choices": choices}
        for kind in kinds:
            if inspect.isclass(kind) and issubclass(kind, BaseModel):
                yield from settings(kind, f"{prefix}{name}.")


def flags():
    actions = cli._parser()._actions
    commands = next(action for action in actions if isinstance(action, argparse._SubParsersAction))
    for command, parser in {"steadyphase": cli._parser(), **commands.choices}.items():
        places = iter(range(1, 100))
        for action in parser._actions:
            for spelling in action.option_strings or [f"argument {next(places)}"]:
                yield (
                    f"{command} {spelling}",
                    {
                        "required": action.required,
                        "choices": list(action.choices or ()),
                        "values": action.nargs,
                    },
                )


if __name__ == "__main__":
    parts = (
        f'"{part}": {{\n' + ",\n".join(json.dumps({k: v})[1:-1] for k, v in own.items()) + "\n}"
        for part, own in surface().items()
    )
    print("{\n" + ",\n".join(parts) + "\n}")
