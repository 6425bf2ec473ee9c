"""Write settings.md and tables.md from the schemas. A test checks that they are current.

python docs/generate.py
"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from steadyphase import Config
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
TYPES = {TEXT: "text", REAL: "real", WHOLE: "whole", TRUTH: "boolean", TIME: "time"}
BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}


def pages() -> dict[str, str]:
    return {
        "settings.md": "\n".join([MADE, SETTINGS, *section(Config, "Before any section")]),
        "tables.md": "\n".join([MADE, TABLES, *tables()]),
    }


def section(model: type[BaseModel], title: str) -> Iterator[str]:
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
        yield from section(own, f"`[[{name}]]`" if repeated else f"`[{name}]`")


def tables() -> Iterator[str]:
    for name, columns in SCHEMAS.items():
        yield f"## `{name}`\n\n| column | type | meaning |\n|---|---|---|"
        for column, (kind, meaning) in columns.items():
            yield f"| `{column}` | {TYPES[kind]} | {meaning} |"
        yield ""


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
