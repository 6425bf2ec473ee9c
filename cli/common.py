"""Arguments that several commands share, and the configuration that follows from them."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..storage.settings.config import Config
    from ..storage.store.folder import Store
    from .plot_file import PlotFile


def add_paths(parser: ArgumentParser) -> None:
    parser.add_argument(
        "paths",
        nargs="+",
        metavar="PATH",
        help="a recording or a folder of recordings, as a path or a URL",
    )


def add_config(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--config", type=Path, metavar="FILE", help="read the settings from this TOML file"
    )


def add_block_size(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--block-size",
        type=int,
        metavar="N",
        help=(
            "the number of samples that are transformed at a time (default: 8000, or fewer in a "
            "short recording)"
        ),
    )


def add_json(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print all tables as one JSON object")


def add_plot(parser: ArgumentParser, what: str) -> None:
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help=f"draw {what} in this .png, .svg or .pdf file"
    )


def plot_file(arguments: Namespace) -> "PlotFile | None":
    """Asked for before the work, so that a bad name costs no time."""
    if arguments.plot is None:
        return None
    from .plot_file import PlotFile

    return PlotFile(arguments.plot)


def add_threads(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--threads",
        type=count,
        default=1,
        metavar="N",
        help="the number of cores to use (default: 1)",
    )


def add_store(parser: ArgumentParser) -> None:
    parser.add_argument(
        "store", type=Path, metavar="STORE", help="the folder that holds the results of a campaign"
    )


def add_selection(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--since", metavar="DAY", help="begin with this day in UTC, such as 2012-10-01"
    )
    parser.add_argument("--until", metavar="DAY", help="end with this day, which is included")
    parser.add_argument(
        "--stations",
        type=names,
        default=[],
        metavar="A,B",
        help="take only these stations, such as CS002,CS003",
    )


def check_stations(wanted: list[str], store: "Store") -> None:
    """Refuse a station that the store has never seen, which would only give an empty result."""
    from ..tasks.errors import ConfigError

    recorded = (
        store.table("provenance", columns=["stations"])["stations"].dropna() if wanted else ()
    )
    present = sorted({name for names in set(recorded) for name in names.splitlines()})
    for name in wanted:
        if present and name not in present:
            alike = [own for own in present if own.lower() == name.lower()]
            hint = f"did you mean {alike[0]}?" if alike else f"it has {', '.join(present)}"
            raise ConfigError(f"{store.path}: has no station {name}; {hint}")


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
