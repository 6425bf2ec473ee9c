"""Archives and stores on a real S3 server: SeaweedFS, on loopback."""

import json
import os
import shutil
import socket
import subprocess
from contextlib import ExitStack, suppress
from pathlib import Path

import fsspec
import h5py
import pytest
import xarray as xr
from made_files import assert_true, dipoles, read, write_hdf5
from packed_files import assert_same_results, pack_days
from running import Command, wait_for

from steadyphase import Store, campaign_status, open_event
from steadyphase.cli import main
from steadyphase.storage import write_zarr

KEYS = {"accessKey": "made-up", "secretKey": "also-made-up"}


def weed():
    cache = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache"))
    found = shutil.which("weed") or shutil.which(cache / "steadyphase/seaweedfs/bin/weed")
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("run .ci/programs/seaweedfs.sh")
    return found


def free_ports(names):
    with ExitStack() as stack:
        held = {name: stack.enter_context(socket.create_server(("127.0.0.1", 0))) for name in names}
        return {name: each.getsockname()[1] for name, each in held.items()}


@pytest.fixture(scope="module")
def s3(tmp_path_factory):
    """A client of a server with the bucket `tbb`. The environment leads all clients only there."""
    folder = tmp_path_factory.mktemp("s3")
    user = {"name": "tests", "credentials": [KEYS], "actions": ["Admin", "Read", "Write", "List"]}
    (folder / "users.json").write_text(json.dumps({"identities": [user]}))
    services = ("master", "volume", "filer", "s3")
    ports = free_ports([f"{name}.port{kind}" for name in services for kind in ("", ".grpc")])
    options = {
        **ports,
        **dict.fromkeys(("ip", "ip.bind", "s3.ip.bind"), "127.0.0.1"),
        **{f"{name}.localSocket": f"{name}.sock" for name in ("filer", "s3")},
        "dir": folder,
        "s3.config": folder / "users.json",
        "s3.port.iceberg": 0,
        "master.telemetry": "false",
        "master.volumeSizeLimitMB": 64,
        "volume.max": 32,
        "volume.minFreeSpace": 0,
    }
    command = [weed(), "server", "-s3", *(f"-{name}={value}" for name, value in options.items())]
    with pytest.MonkeyPatch.context() as patch, (folder / "log").open("w") as log:
        for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_"))]:
            patch.delenv(name)
        for name, value in {
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{ports['s3.port']}",
            "AWS_ACCESS_KEY_ID": KEYS["accessKey"],
            "AWS_SECRET_ACCESS_KEY": KEYS["secretKey"],
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
            "no_proxy": "*",
        }.items():
            patch.setenv(name, value)
        server = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)

        def is_listening():
            assert server.poll() is None, (folder / "log").read_text()
            with suppress(OSError), socket.create_connection(("127.0.0.1", ports["s3.port"])):
                return True
            return False

        try:
            wait_for(is_listening, 0.3)
            endpoint = os.environ["AWS_ENDPOINT_URL"]
            client = fsspec.filesystem("s3", endpoint_url=endpoint, use_listings_cache=False)
            client.mkdir("tbb")
            yield client
        finally:
            server.kill()
            server.wait()


def upload(s3, folder, url):
    for path in filter(Path.is_file, folder.rglob("*")):
        s3.pipe_file(f"{url}/{path.relative_to(folder)}", path.read_bytes())


def checksums(s3, url):
    return {name: info["ETag"] for name, info in s3.find(url, detail=True).items()}


def test_loose_tarred_and_gzipped_events_give_the_tables_of_the_loose_files(s3, done, tmp_path):
    pack_days(done.archive)
    for number in range(60):  # enough for the workers to share the survey
        (done.archive / f"{number}.log").write_text("cloudy")
    upload(s3, done.archive, "s3://tbb/archive")
    (tmp_path / "config.toml").write_text(
        f"rfi.block_size = {done.scene.block_size}\n"
        f"timing.use_pulse = {json.dumps(done.settings().timing.use_pulse)}\n"
        'campaign.report = false\ncluster.dashboard = "127.0.0.1:0"\n'
    )
    arguments = "s3://tbb/archive", "--store", "new", "--config", "config.toml", "--workers", 1
    with Command(tmp_path / "log", "steadyphase", "run", *arguments) as run:
        assert run.end() == 0, run.output
    assert "3 processed, 0 up to date, 0 failed. Files passed over: 60." in run.output
    assert_same_results(Store(tmp_path / "new"), Store(done.store))
    assert campaign_status(tmp_path / "new")["state"].tolist() == 3 * ["done"]

    s3.pipe_file("tbb/archive/first day.tar", (done.archive / "first day.tar").read_bytes())
    assert campaign_status(tmp_path / "new")["state"].tolist() == ["stale", "done", "done"]


def test_raw_files_chunks_and_zarr(s3, tmp_path):
    write_hdf5(tmp_path / "event" / "één a.h5", dipoles(2), raw=True)
    write_hdf5(tmp_path / "event" / "b.h5", dipoles(2, station=3), compression="gzip")
    write_zarr(read(tmp_path / "event"), tmp_path / "copy.zarr")
    upload(s3, tmp_path, "s3://tbb/layouts")
    for name, count in {"event/": 4, "event/één a.h5": 2, "copy.zarr": 4}.items():
        assert_true(voltages := open_event(f"s3://tbb/layouts/{name}"))
        assert voltages.sizes["antenna"] == count


def test_a_store_that_was_copied_there(s3, done, tmp_path, monkeypatch, capsys):
    upload(s3, done.store, url := "s3://tbb/store")
    before = checksums(s3, url)
    here, there = Store(done.store), Store(url)
    assert_same_results(there, here)
    event = done.events[0]
    xr.testing.assert_identical(there.event(event).load(), here.event(event).load())

    (empty := tmp_path / "empty").mkdir()
    monkeypatch.chdir(empty)
    assert main(["table", url, "station_clocks", "--stations", "CS003"]) == 0
    assert capsys.readouterr().out.count(",CS003,") == 3
    assert main(["report", url, "--output", "report.html"]) == 0
    assert "CS003" in Path("report.html").read_text()
    export = ["export", url, "--format", "h5parm", "--trust-unresolved", "--output", "clocks.h5"]
    assert main(export) == 0
    with h5py.File("clocks.h5") as file:
        assert file["sol000/clock000/val"].shape[-1] == 2
    assert main(["run", str(done.archive), "--store", url]) == 2
    assert f"{url}: is a URL" in capsys.readouterr().err
    assert sorted(path.name for path in empty.iterdir()) == ["clocks.h5", "report.html"]
    assert checksums(s3, url) == before


def test_a_wrong_address_or_key_is_told_in_words(s3, tmp_path, capsys):
    assert main(["inspect", "s3://tbb/absent"]) == 2
    assert "s3://tbb/absent: no such file or folder" in capsys.readouterr().err
    call = "steadyphase", "table", "s3://tbb/store", "events"
    with Command(tmp_path / "log", *call, AWS_SECRET_ACCESS_KEY="mistyped") as table:
        assert table.end() == 1
    assert "check the address and the credentials" in table.output
    assert "Traceback" not in table.output
