"""The fixture `done`, for tests of any layer that need a small store."""

import shutil
from dataclasses import replace
from types import SimpleNamespace

import pandas as pd
import pytest
from campaigns import run_plain
from scenes import SMALL, config_for

from steadyphase import Config
from steadyphase.simulation import simulate_archive


@pytest.fixture(scope="session")
def _finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    scene = replace(SMALL, antennas=4, blocks=16, offsets_ns={"CS003": 2.0})
    times = pd.to_datetime(["2014-05-30T12Z", "2014-05-31T12Z", "2014-06-01T12Z"])
    truth = simulate_archive(folder / "archive", times, scene)
    run_plain(folder / "archive", folder / "store", config_for(scene))
    return folder, scene, truth


@pytest.fixture
def done(_finished, tmp_path):
    """A campaign of three days that is up to date, moved to a place of its own."""
    folder, scene, truth = _finished
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    archive, store, config = tmp_path / "archive", tmp_path / "store", config_for(scene)

    def settings(**sections):
        return Config(**dict(config) | sections)

    def run(config=config, **selection):
        return run_plain(archive, store, config, **selection)

    events = list(truth["event"].unique())
    return SimpleNamespace(
        archive=archive,
        store=store,
        scene=scene,
        truth=truth,
        events=events,
        settings=settings,
        run=run,
    )
