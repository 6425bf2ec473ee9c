"""Arguments that several commands share, and the configuration that follows from them."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..storage.settings.config import Config
    from .plot_file import PlotFile


def add_paths(parser: ArgumentParser) -> None:
    parser.add_argument(
        "paths", nargs="+", metavar="PATH", help="a file or a folder, or the URL of one"
    )


def add_config(parser: ArgumentParser) -> None:
    parser.add_argument("--config", type=Path, metavar="FILE", help="settings, in TOML")


def add_json(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print all tables as one JSON object")


def add_plot(parser: ArgumentParser, what: str) -> None:
    parser.add_argument("--plot", type=Path, metavar="FILE", help=f"draw {what}: .png, .svg, .pdf")


def plot_file(arguments: Namespace) -> "PlotFile | None":
    """Asked for before the work, so that a bad name costs no time."""
    if arguments.plot is None:
        return None
    from .plot_file import PlotFile

    return PlotFile(arguments.plot)


def add_threads(parser: ArgumentParser) -> None:
    parser.add_argument("--threads", type=count, default=1, metavar="N", help="cores to use")


def add_store(parser: ArgumentParser) -> None:
    parser.add_argument(
        "store", type=Path, metavar="STORE", help="the folder of a campaign's results"
    )


def add_selection(parser: ArgumentParser) -> None:
    parser.add_argument("--since", metavar="DAY", help="the first day, such as 2012-10-01 (UTC)")
    parser.add_argument("--until", metavar="DAY", help="the last day, included")
    parser.add_argument(
        "--stations", type=names, default=[], metavar="A,B", help="only these, such as CS002,CS003"
    )


def names(text: str) -> list[str]:
    """The type of an argument that is a list with commas."""
    return [name.strip() for name in text.split(",") if name.strip()]


def count(text: str) -> int:
    """The type of an argument that is a whole number from 1 up."""
    if not text.isdecimal() or int(text) < 1:
        raise ArgumentTypeError(f"{text!r} is not a whole number from 1 up")
    return int(text)


def configuration(arguments: Namespace, **sections: dict[str, Any]) -> "Config":
    """The `--config` file, overridden section by section with those values that are not None."""
    from ..storage.settings.config import load_config

    return load_config(arguments.config).changed("the command line", **sections)
