"""Archives as they are kept: packed, and on a web server on loopback."""

import gzip
import io
import re
import shutil
import tarfile
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Thread

import pandas as pd

from steadyphase.tasks.tables import SCHEMAS


def tarred(target, folder, format=tarfile.PAX_FORMAT):
    """A tar file in place of a folder. It is gzipped if its name says so."""
    gzipped = {"mode": "w:gz", "compresslevel": 1} if target.name.endswith("gz") else {"mode": "w"}
    with tarfile.open(target, format=format, **gzipped) as tar:
        tar.add(folder, folder.name)
    shutil.rmtree(folder)
    return target


def tar_of(members):
    """The bytes of a tar file with these (name, content) pairs."""
    with tarfile.open(fileobj=(out := io.BytesIO()), mode="w", format=tarfile.GNU_FORMAT) as tar:
        for name, content in members:
            member = tarfile.TarInfo(name)
            member.size = len(content)
            tar.addfile(member, io.BytesIO(content))
    return out.getvalue()


def gzipped(path):
    packed = path.with_name(f"{path.name}.gz")
    packed.write_bytes(gzip.compress(path.read_bytes(), 1))
    path.unlink()
    return packed


def pack_days(archive):
    """Of three days, one becomes a tar file, one a .tar.gz, and one half loose and half gzipped."""
    first, second, third = sorted(archive.glob("*/*"))
    tarred(archive / "first day.tar", first, tarfile.GNU_FORMAT)
    tarred(second.with_suffix(".tar.gz"), second)
    for path in sorted(third.iterdir())[::2]:
        gzipped(path)


def assert_same_results(store, other):
    """Provenance tells the sizes and times of the files, so it alone may differ."""
    assert len(store.table("antenna_delays"))
    for name in SCHEMAS.keys() - {"provenance"}:
        pd.testing.assert_frame_equal(store.table(name), other.table(name), obj=name)


class Whole(SimpleHTTPRequestHandler):
    """Python's own server, which answers a request for a range with the whole file."""

    def log_message(self, *_):
        pass

    def copyfile(self, source, output):
        try:
            super().copyfile(source, output)
        except ConnectionError:  # the client has seen enough
            self.close_connection = True


class Ranged(Whole):
    def do_GET(self):
        wanted = re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))
        if not wanted:
            return super().do_GET()
        part = Path(self.translate_path(self.path)).read_bytes()[
            int(wanted[1]) : int(wanted[2]) + 1
        ]
        self.send_response(206)
        self.send_header("Content-Length", str(len(part)))
        self.end_headers()
        return self.wfile.write(part)


@contextmanager
def served(folder, handler=Ranged):
    """The URL of a folder, for as long as this lasts."""
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(handler, directory=folder)) as server:
        Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()
