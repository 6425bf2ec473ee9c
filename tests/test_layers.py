"""Imports run one way, and each layer keeps to its job."""

import ast
import subprocess
import sys
import tomllib
from collections import Counter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
BELOW = {
    "tasks": set(),
    "storage": {"tasks"},
    "simulation": {"tasks", "storage"},
    "reports": {"tasks", "storage"},
    "flows": {"tasks", "storage", "simulation", "reports"},
    "cli": {"tasks", "storage", "simulation", "reports", "flows"},
}
# Within a layer, a folder or a loose module imports only from those before it.
ORDER = {
    "tasks": "errors section geometry tables signal rfi timing drone monitoring measure solve",
    "storage": "notes aside file_cache lofar typed settings known recordings archive store exports",
    "flows": "runtime event local results campaign service",
}
HOME_OF = {"prefect": "flows", "distributed": "flows", "h5py": "storage", "zarr": "storage"}


def imported(path):
    """The parts of each name that is imported: of a library, or of ours from the layer down."""
    package = path.relative_to(ROOT).parent.parts
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            within = package[: len(package) - node.level + 1] if node.level else ()
            for alias in node.names:
                yield [*within, *filter(None, (node.module or "").split(".")), alias.name]


@pytest.mark.parametrize("layer", BELOW)
def test_a_layer_imports_only_those_below_it(layer):
    forbidden = {"steadyphase", *BELOW} - BELOW[layer] - {layer}
    forbidden |= {library for library, home in HOME_OF.items() if home != layer}
    found = {(path, name) for path in (ROOT / layer).rglob("*.py") for name, *_ in imported(path)}
    assert layer in {name for _, name in found}
    assert not {(path, name) for path, name in found if name in forbidden}


@pytest.mark.parametrize("layer", ORDER)
def test_imports_run_one_way_between_the_folders_of_a_layer(layer):
    rank = {name: place for place, name in enumerate(ORDER[layer].split())}
    backward = [
        (path, parts)
        for path in (ROOT / layer).rglob("[!_]*.py")
        for parts in imported(path)
        if parts[0] == layer
        and rank[parts[1]] > rank[path.relative_to(ROOT / layer).parts[0].removesuffix(".py")]
    ]
    assert not backward


@pytest.mark.parametrize("layer", ORDER)
def test_a_folder_can_be_taken_in_at_a_glance(layer):
    modules = Counter(path.parent for path in (ROOT / layer).rglob("[!_]*.py"))
    assert max(modules.values()) <= 11, modules.most_common(1)


def test_the_wheel_lists_every_package():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    inits = (path for layer in BELOW for path in (ROOT / layer).rglob("__init__.py"))
    names = {".".join(["steadyphase", *path.parent.relative_to(ROOT).parts]) for path in inits}
    assert set(listed) == {"steadyphase", *names}


def loaded_by(code):
    code += "; import sys; print(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", code], text=True).split())


def test_the_command_line_starts_without_the_science():
    assert not {"numpy", "pydantic"} & loaded_by("from steadyphase import cli; cli._parser()")


def test_single_events_need_neither_prefect_nor_a_cluster():
    loaded = loaded_by("from steadyphase import calibrate, clean, list_rfi, time_flight")
    assert "xarray" in loaded and not {"prefect", "distributed"} & loaded
