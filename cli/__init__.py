"""The `steadyphase` command.

Each command is a module with a docstring, `add_arguments(parser)` and `run(arguments)`, which
returns the exit status. They import the science inside `run`, so that `--help` answers at once.
"""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from ..tasks.errors import ConfigError, SteadyphaseError

COMMANDS = (
    "demo",
    "simulate",
    "inspect",
    "rfi",
    "locate",
    "clean",
    "calibrate",
    "drone",
    "run",
    "serve",
    "status",
    "table",
    "report",
    "dashboard",
    "export",
)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The exit status is 0 if done, 1 if some input failed, 2 for a wrong call."""
    arguments = _parser().parse_args(argv)
    try:
        return arguments.run(arguments)
    except BrokenPipeError:  # as in `steadyphase table ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (SteadyphaseError, OSError) as error:
        from .output import complain

        complain(str(error))
        return 2 if isinstance(error, ConfigError) else 1
    except KeyboardInterrupt:
        print("steadyphase: interrupted", file=sys.stderr)
        return 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="steadyphase",
        description="Find interference and calibrate the timing of a radio array.",
        epilog="Exit status: 0 done, 1 some input failed, 2 wrong call.",
    )
    parser.add_argument("--version", nargs=0, action=_Version, help="show the version and exit")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMANDS:
        module = import_module(f".{name}", __name__)
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version

        print(version("steadyphase"))
        parser.exit()
