"""Settings from a TOML file or a dictionary, with errors that a person can act on."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from difflib import get_close_matches
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args, get_origin

from pydantic import AwareDatetime, BaseModel, ValidationError

from ...tasks.errors import ConfigError, InputError
from .numbers import plain
from .places import looks_swapped
from .text import SAVE_AS_UTF8, UNDECODABLE, read_text
from .times import day_comes_first, to_time

T = TypeVar("T", bound=BaseModel)
Location = tuple[str | int, ...]

# What word processors and web pages put in the place of spaces, quotes and minus signs.
_TYPOGRAPHY = str.maketrans("\xa0\u201c\u201d\u2018\u2019\u2212", " \"\"''-")
_SYNTAX_HINTS = {
    UNDECODABLE: f"it {SAVE_AS_UTF8}",
    r"=\s*\d+([-/. ]\w+[-/., ]+\d|-\d\d\s*$)": "put a date between quotes",
    r"=\s*-?\d+,\d": "write numbers with a decimal point",
    r'"[^"]*\\': "write paths with / or between single quotes",
    r"=\s*(True|TRUE|False|FALSE)\b": "write true and false in lower case",
    r"=\s*-?[\d.]+\s*[A-Za-z]+\s*(#|$)": "leave out the unit, which is in the setting's name",
    r"=\s*[^\W\d]|=\s*[./~]": "put text between quotes",
    r"^[^=\[]*$": "write name = value",
}


@dataclass(frozen=True, repr=False)
class _NoTime:
    """Stands in for what is not a time. pydantic itself would take 41772 for a day in 1970."""

    given: object
    cause: str

    def __repr__(self) -> str:
        return f"{self.given!r:.200} {self.cause}"


def load_toml(path: Path | str, model: type[T]) -> T:
    """Read and check a file of settings. Relative paths in it start from the file's own folder."""
    path = Path(path)
    try:
        text = read_text(path)
    except InputError as error:
        raise ConfigError(str(error)) from None
    return validate(model, _parse(path, text), str(path), folder=path.absolute().parent)


def validate(
    model: type[T], values: Mapping[str, Any], source: str, folder: Path | None = None
) -> T:
    """Check settings that came from `source`, and name every one that is wrong.

    Relative paths start from `folder`, and are left as they are without it.
    """
    for location in _swapped_places(values):
        where = f"{source}: {_name(location)}" if location else source
        raise ConfigError(f"{where}: latitude and longitude are swapped; exchange them")
    try:
        return model.model_validate(tidied(values, model, folder))
    except ValidationError as error:
        problems = dict.fromkeys(_describe(model, values, problem) for problem in error.errors())
        raise ConfigError("\n".join(f"{source}: {problem}" for problem in problems)) from None


def _parse(path: Path, text: str) -> dict[str, Any]:
    try:
        values = tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        try:
            values = tomllib.loads(text.translate(_TYPOGRAPHY))
        except tomllib.TOMLDecodeError as error:
            raise ConfigError(_syntax_error(path, text, str(error))) from None
    if UNDECODABLE in repr(values):
        for number, line in enumerate(text.split("\n"), start=1):
            if UNDECODABLE in line and not line.lstrip().startswith("#"):
                raise ConfigError(f"{path}, line {number}: {line.strip()!r} {SAVE_AS_UTF8}")
    return values


def _syntax_error(path: Path, text: str, message: str) -> str:
    cause, _, place = message.partition(" (at ")
    lines = text.split("\n")
    found = re.match(r"line (\d+)", place)
    number = int(found[1]) if found else len(text.rstrip().split("\n"))
    line = lines[number - 1].strip()
    hints = [hint for sign, hint in _SYNTAX_HINTS.items() if re.search(sign, line)]
    if cause.startswith("Cannot"):  # overwrite a value, declare a section twice, ...
        hints = ["give each setting and each [section] once"]
    return "; ".join([f"{path}, line {number}: {line[:200]!r} is not TOML ({cause})", *hints[:1]])


def _kinds(annotation: Any) -> list[Any]:
    """The plain types and Literals inside unions, lists and the like."""
    if get_origin(annotation) in (None, Literal):
        return [annotation]
    return [kind for argument in get_args(annotation) for kind in _kinds(argument)]


def _sections(annotation: Any) -> list[type[BaseModel]]:
    return [k for k in _kinds(annotation) if isinstance(k, type) and issubclass(k, BaseModel)]


def tidied(values: Any, model: type[BaseModel], folder: Path | None = None) -> Any:
    """With paths anchored, keywords in their own letter case, and dates read as in a table."""
    return _tidy(values, model, folder, day_comes_first(_texts(values)))


def _tidy(value: Any, annotation: Any, folder: Path | None, day_first: bool | None) -> Any:
    kinds = _kinds(annotation)
    if type(value) in (list, tuple):
        return type(value)(_tidy(item, annotation, folder, day_first) for item in value)
    if isinstance(value, Mapping):
        fields = {
            name: field.annotation
            for section in _sections(annotation)
            for name, field in section.model_fields.items()
        }
        if get_origin(annotation) is dict:
            fields = dict.fromkeys(value, get_args(annotation)[1])
        return {key: _tidy(item, fields.get(key), folder, day_first) for key, item in value.items()}
    if isinstance(value, str | int | float | date):
        if datetime in kinds or AwareDatetime in kinds:
            return _time(value, day_first)
        if date in kinds:
            time = _time(value, day_first)
            return time.date() if isinstance(time, datetime) else time
    if not isinstance(value, str) or str in kinds:
        return value
    for keyword in (word for kind in kinds for word in get_args(kind)):
        if str(keyword).lower() == plain(value).lower():
            return keyword
    if Path in kinds and not value.strip():
        return None  # rather than the current folder, as Path("") would be
    if Path in kinds and folder:
        return folder / (Path.home() / value[2:] if value.startswith("~/") else value)
    return value


def _time(value: object, day_first: bool | None) -> datetime | _NoTime | None:
    if not (text := plain(str(value))):
        return None
    try:
        return to_time(text, day_first).to_pydatetime(warn=False)
    except ValueError as error:
        return _NoTime(value, str(error))


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _texts(item)


def _swapped_places(value: Any, location: Location = ()) -> Iterator[Location]:
    """The sections whose place only makes sense the other way round."""
    if isinstance(value, Mapping):
        place: list[Any] = [value.get("latitude"), value.get("longitude")]
        if all(isinstance(degrees, int | float) for degrees in place) and looks_swapped(*place):
            yield location
        for name, item in value.items():
            yield from _swapped_places(item, (*location, name))
    elif isinstance(value, list | tuple):
        for index, item in enumerate(value):
            yield from _swapped_places(item, (*location, index))


def _describe(model: type[BaseModel], values: Mapping[str, Any], problem: Any) -> str:
    location = _given_part(values, problem["loc"])
    if problem["type"] == "missing":
        return f"{_name((*location, problem['loc'][-1]))} is missing; it has no default"
    if problem["type"] == "extra_forbidden":
        return f"{_name(location)} is not a setting; {_suggestion(model, location)}"
    cause = problem["msg"].removeprefix("Value error, ").replace("Input should", "should", 1)
    given = problem["input"]
    if isinstance(given, _NoTime):
        return f"{_name(location)} = {given!r}"
    if problem["type"] in ("list_type", "tuple_type") and isinstance(given, Mapping):
        cause = f"is a list; head each entry with [[{_name(location)}]], in double brackets"
    elif problem["type"] == "model_type":
        cause = "is a section of settings, not a single value or a list"
    if not location:
        return cause
    is_list_of_sections = isinstance(given, list) and any(isinstance(g, Mapping) for g in given)
    shown = "" if isinstance(given, Mapping) or is_list_of_sections else f" = {given!r:.200}"
    return f"{_name(location)}{shown}: {cause}"


def _given_part(values: Any, location: Location) -> Location:
    """A location without the labels that pydantic inserts for the members of a union."""
    given = []
    for step in location:
        steps = range(len(values)) if isinstance(values, list | tuple) else values
        if isinstance(steps, range | Mapping) and step in steps:
            given.append(step)
            values = values[step]
    return tuple(given)


def _name(location: Location) -> str:
    """`beacons[2].frequency_mhz`, counting from 1 as a reader of the file would."""
    steps = (f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in location)
    return "".join(steps).lstrip(".")


def _settings(model: type[BaseModel], section: str = "") -> Iterator[tuple[str, str]]:
    """The section and name of every setting, at any depth."""
    for name, field in model.model_fields.items():
        yield section, name
        for inner in _sections(field.annotation):
            yield from _settings(inner, f"{section}.{name}".lstrip("."))


def _suggestion(model: type[BaseModel], location: Location) -> str:
    here = ".".join(step for step in location[:-1] if isinstance(step, str))
    typed = re.sub(r"[-\s]", "_", str(location[-1]).lower())
    settings = list(_settings(model))
    nearby = [name for section, name in settings if section == here]
    anywhere = [name for _, name in settings]

    # The same name here, the same name elsewhere, a like name here, a like name elsewhere.
    for names, likeness in ((nearby, 1.0), (anywhere, 1.0), (nearby, 0.7), (anywhere, 0.7)):
        with_unit = [name for name in names if name.rpartition("_")[0] == typed]
        for meant in get_close_matches(typed, names, 1, likeness) or with_unit:
            if meant in nearby:
                return f"did you mean {meant}?"
            homes = (section for section, name in settings if name == meant)
            where = (f"under [{home}]" if home else "above the first section" for home in homes)
            return f"did you mean {meant} {' or '.join(where)}?"
    return f"the settings here are {', '.join(nearby)}"
