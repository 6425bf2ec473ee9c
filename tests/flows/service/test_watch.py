"""`serve --watch`: the command as a whole, and what it makes of files as they come and go."""

import os
import re
import shutil
import signal
import time
from types import SimpleNamespace

import pandas as pd
import pytest
from campaigns import LOOPBACK
from distributed import Client
from made_files import dipoles, write_hdf5
from running import Command

from steadyphase import Store, campaign_status, load_config
from steadyphase.cli import main
from steadyphase.flows.runtime.cluster import Cluster
from steadyphase.flows.service import kept_inventory, new_files
from steadyphase.flows.service.conclusions import Conclusions
from steadyphase.flows.service.new_files import Lookout
from steadyphase.flows.service.watch import Watch
from steadyphase.storage.recordings.addresses import as_file
from steadyphase.storage.store.folder import writing

SETTLE_S = 60


def days_of(small):
    return sorted(small.archive.glob("*/*"))


def test_it_takes_events_as_they_come_and_tells_what_they_show(small, tmp_path):
    archive, store, config = tmp_path / "archive", tmp_path / "store", tmp_path / "config.toml"
    config.write_text(small.config.read_text() + "campaign.settle_s = 0.5")
    first, *later = days_of(small)
    shutil.copytree(first, archive / "2014" / first.name)
    call = "serve", archive, "--store", store, "--config", config, "--watch", "--workers", 1
    with Command(tmp_path / "log", "steadyphase", *call) as serve:
        serve.until(lambda: "Watching" in serve.output)
        assert re.search(r"Dashboard: http://127.0.0.1:\d+/steadyphase", serve.output)
        processes = set(serve.alive())
        for day in later:
            shutil.copytree(day, archive / "2014" / day.name)
        serve.until(lambda: len(Store(store).table("daily_beacons").groupby("day")) == small.events)
        serve.until(lambda: re.search("New alert: .*002000007", serve.output))
        assert set(serve.alive()) == processes  # the same worker did it all
        serve.process.send_signal(signal.SIGTERM)
        assert serve.end() == 0
        assert "Traceback" not in serve.output
    for name in ("provenance", "antenna_delays", "station_clocks", "daily_delays"):
        pd.testing.assert_frame_equal(Store(store).table(name), small.store.table(name))
    assert set(campaign_status(store)["state"]) == {"done"}


@pytest.fixture
def clock(monkeypatch):
    """The lookout's, which a test moves on."""
    clock = SimpleNamespace(now=0.0, time=time.time, monotonic=lambda: clock.now)
    monkeypatch.setattr(new_files, "time", clock)
    return clock


@pytest.fixture
def watched(small, tmp_path, clock):
    """A watch in this process, on an archive that has the first day."""
    archive, config, told = tmp_path / "archive", load_config(small.config), []
    shutil.copytree(days_of(small)[0], archive / "old")
    for file in (archive / "old").iterdir():
        os.utime(file, (0, 0))
    threaded = Client(processes=False, n_workers=1, threads_per_worker=1, **LOOPBACK)
    with (
        writing(tmp_path / "store") as store,
        threaded,
        Cluster(config.cluster, told.append) as own,
    ):
        own.client = threaded
        watch = Watch([as_file(archive)], store, config, None, own)

        def after(seconds):
            """The number of stations in each new event's row, once this long has passed."""
            watch.step()
            clock.now += seconds
            watch.step()
            rows = store.table("events").set_index("event")
            return rows["stations"].fillna(0).tolist()[1:]

        def alerts():
            with Conclusions(store, config, told.append) as conclusions:
                conclusions.tend(watch.ledger)
            rows = store.table("alerts")
            return rows["kind"][rows["ongoing"]].tolist()

        yield SimpleNamespace(archive=archive, store=store, after=after, alerts=alerts, told=told)


def test_an_event_waits_for_its_slowest_file_and_is_redone_for_a_late_one(
    small, watched, monkeypatch
):
    archive, after = watched.archive, watched.after
    (one, other), (early, late) = (sorted(day.iterdir()) for day in days_of(small)[1:3])
    opened, survey = [], kept_inventory.survey_step
    monkeypatch.setattr(
        kept_inventory, "survey_step", lambda f, c: opened.extend(f) or survey(f, c)
    )

    shutil.copy2(one, archive)
    (archive / other.name).write_bytes(other.read_bytes()[:3000])
    assert after(SETTLE_S - 1) == []
    (archive / other.name).write_bytes(other.read_bytes()[:6000])
    assert after(2) == []  # the one has settled, but the other cannot be read yet
    shutil.copy2(other, archive)  # with an old time of change
    (archive / "notes.log").write_text("a log that never settles holds nothing up")
    assert after(SETTLE_S - 1) == []
    (archive / "notes.log").write_text("and goes on")
    assert after(1) == [2]

    shutil.copy2(early, archive)
    assert after(SETTLE_S) == [2, 1]
    shutil.copy2(late, archive)
    assert after(SETTLE_S) == [2, 2]
    assert not [file for file in opened if "old" in file.path.parts]
    assert not [line for line in watched.told if "Failed" in line]
    assert set(campaign_status(watched.store.path, archive, small.config)["state"]) == {"done"}


def test_a_bad_file_and_a_lost_mount_do_not_pass_in_silence(small, watched):
    archive, after = watched.archive, watched.after
    whole = next(days_of(small)[1].iterdir())
    (archive / whole.name).write_bytes(whole.read_bytes()[:3000])
    assert after(SETTLE_S) == [0]
    assert watched.store.table("events")["status"].tolist() == ["ok", "failed"]
    assert f"Failed: {whole.name}" in watched.told[-1]
    shutil.copy2(whole, archive)
    assert after(SETTLE_S) == [1]

    assert "no_data" not in watched.alerts()
    away = archive.rename(archive.with_name("away"))
    assert after(1) == [1]
    assert "no_data" in watched.alerts()
    away.rename(archive)
    assert after(SETTLE_S) == [1]
    assert "no_data" not in watched.alerts()


def test_a_header_waits_for_the_raw_files_that_hold_its_samples(watched, tmp_path):
    (tmp_path / "made").mkdir()
    header = tmp_path / "made" / "L1_tbb.h5"
    write_hdf5(header, dipoles(), raw=True)
    *early, late = header.parent.glob("*.raw")
    for file in (header, *early):
        shutil.copy2(file, watched.archive)
    assert watched.after(SETTLE_S - 1) == []
    shutil.copy2(late, watched.archive)
    assert watched.after(2) == []
    watched.after(SETTLE_S)
    assert watched.store.table("provenance")["files"].str.contains(late.name).sum() == 1
    assert not [line for line in watched.told if "Failed" in line]


def test_a_look_costs_the_same_in_any_archive_and_misses_nothing(tmp_path, clock, monkeypatch):
    root = tmp_path / "archive"
    for day in range(600):
        (root / f"{day:03}").mkdir(parents=True)
        (root / f"{day:03}" / "a").touch()
        os.utime(root / f"{day:03}" / "a", (day, day))
    (tmp_path / "outside").mkdir()
    (root / "loop").symlink_to(root)
    (root / "twice").symlink_to(root / "001" / "a")
    (root / "link").symlink_to(tmp_path / "outside")
    look = Lookout([as_file(root)], 0).look
    visited, visit = [], new_files.to_visit
    monkeypatch.setattr(new_files, "to_visit", lambda place: visited.append(place) or visit(place))
    assert look() == (set(), set())
    assert len(visited) <= 321

    def names(looks):
        found = [look() for _ in range(looks)]
        relative = [
            {str(f.path.relative_to(root)) for own in found for f in own[n]} for n in (0, 1)
        ]
        return tuple(relative)

    (root / "600").mkdir()
    for path in ("599/b", "600/a", "600/.hidden"):
        (root / path).touch()
    assert names(2) == ({"599/b", "600/a"}, set())
    (root / "010" / "a").write_text("mended in place")
    (root / "020" / "a").rename(root / "link" / "b")
    assert names(32) == ({"010/a", "link/b"}, {"020/a"})


def test_a_url_is_not_watched(tmp_path, capsys):
    assert main(["serve", "http://127.0.0.1:1/tbb", "--store", str(tmp_path), "--watch"]) == 2
    assert "for a URL use --cron" in capsys.readouterr().err
