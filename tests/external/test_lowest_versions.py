"""The lower bounds in pyproject.toml are true: steadyphase works on the oldest that they allow.

What those packages need in turn is the newest that they allow, as a user would get it.
"""

import io
import json
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from packaging.requirements import Requirement
from packaging.version import Version

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = sorted(PROJECT["optional-dependencies"].keys() - {"test", "notebooks"})


def output_of(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=900, **options)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-4000:]
    return done.stdout


def uv(environment, *arguments):
    return output_of(sys.executable, "-m", "uv", "pip", *arguments, f"--python={environment}")


@pytest.fixture(scope="module")
def oldest(tmp_path_factory):
    """A new virtual environment."""
    folder = tmp_path_factory.mktemp("oldest")
    output_of(sys.executable, "-m", "venv", "--without-pip", folder)
    extras = (f"--extra={name}" for name in EXTRAS)
    uv(folder, "install", "--resolution=lowest-direct", "-r", ROOT / "pyproject.toml", *extras)
    uv(folder, "install", "--no-deps", "--editable", ROOT)
    return folder


def steadyphase(oldest, *arguments):
    # An older Numba must not replace the kernels that are cached beside the source.
    own = {"NUMBA_CACHE_DIR": str(oldest / "numba"), "PREFECT_HOME": str(oldest / "prefect")}
    return output_of(oldest / "bin" / "steadyphase", *arguments, env=os.environ | own, cwd=oldest)


def test_the_versions_are_those_of_the_bounds(oldest):
    listed = json.loads(uv(oldest, "list", "--format=json"))
    installed = {row["name"]: Version(row["version"]) for row in listed}
    needed = {each.name: each.specifier for each in map(Requirement, PROJECT["dependencies"])}
    # Prefect lifts some of the others above our bounds.
    for name in ("dask", "numpy", "pandas", "scipy", "xarray", "zarr"):
        assert [Version(bound.version) for bound in needed[name]] == [installed[name]], name


def test_the_demo_finds_its_planted_delays(oldest):
    said = steadyphase(oldest, "demo", "demo")
    assert "0 failed" in said
    assert (oldest / "demo" / "store" / "report.html").stat().st_size
    table = steadyphase(oldest, "table", "demo/store", "antenna_delays")
    delays = pd.read_csv(io.StringIO(table), dtype={"dipole": str})
    truth = pd.read_csv(oldest / "demo" / "truth.csv", dtype={"dipole": str})
    rows = delays.merge(truth[["event", "dipole", "expected_ns"]])
    assert len(rows) > 500 and (rows["delay_ns"] - rows["expected_ns"]).std() < 0.2
    event = rows["event"].iloc[0]
    for options in (["--format=h5parm"], ["--format=flags", f"--event={event}"]):
        steadyphase(oldest, "export", "demo/store", *options, f"--output={len(options)}.h5")


def test_real_frames_are_searched(oldest, data):
    """SciPy's rank filter corrupted the heap on these before 1.15.3."""
    tables = json.loads(steadyphase(oldest, "rfi", data / "cs011-frames", "--json"))
    assert [event["status"] for event in tables["events"]] == ["ok"]
    assert tables["rfi_lines"]
