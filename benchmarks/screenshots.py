"""Take docs/images/live.png and report.png, of a real run on a simulated archive.

    python benchmarks/screenshots.py

The archive ends yesterday. Its last days come in a second run, during which the dashboard is taken.
"""

import io
import re
import sys
import tempfile
from pathlib import Path

import pandas as pd
from PIL import Image

from steadyphase.simulation import Breakdown, Drift, Scene, simulate_archive

_TOP = Path(__file__).parents[1]
sys.path.append(str(_TOP / "tests"))
from browser import chromium, drawn, watched_page  # noqa: E402
from running import Command  # noqa: E402

_SCENE = Scene(
    stations=("CS002", "CS003", "CS004", "CS005"),
    antennas=16,
    block_size=2000,
    blocks=20,
    offsets_ns={"CS003": 0.6, "CS004": -1.2, "CS005": 2.4},
)
_CONFIG = f"""
rfi.block_size = {_SCENE.block_size}
cluster = {{ dashboard = "127.0.0.1:0", workers = 1 }}
"""


def main() -> None:
    today = pd.Timestamp.now("UTC").floor("D")
    times = pd.date_range(end=today - pd.Timedelta(hours=4), periods=81, freq="8h")
    changes = Drift("CS003", 3.0, times[42]), Breakdown("004001011", "dead", times[30])
    with tempfile.TemporaryDirectory() as temporary, chromium() as browser:
        folder = Path(temporary)
        (folder / "config.toml").write_text(_CONFIG)
        call = "steadyphase", "run", "archive", "--store", "superterp", "--config", "config.toml"
        simulate_archive(folder / "archive", times[:54], _SCENE, changes)
        with Command(folder / "log", *call) as run:
            assert run.end() == 0, run.output
        simulate_archive(folder / "archive", times[54:], _SCENE, changes)
        cut = max((folder / "archive").rglob("*CS005*.h5"))
        cut.write_bytes(cut.read_bytes()[:3000])

        with Command(folder / "log", *call) as run:
            link = run.until(lambda: re.search(r"Dashboard: (\S+)", run.output))[1]
            with watched_page(browser, link) as page:
                page.goto(f"{link}#clocks")
                page.get_by_text(re.compile(r"\b[12]\d of 27 events")).wait_for()
                drawn(page, "Station clocks")
                _save(page, "live.png", 1100)
            run.end()
        with watched_page(browser) as page:
            page.goto((folder / "superterp" / "report.html").as_uri())
            drawn(page, "The array needs attention")
            _save(page, "report.png", 960)


def _save(page: object, name: str, height: int) -> None:
    top = {"x": 0, "y": 0, "width": 1280, "height": height}
    picture = Image.open(io.BytesIO(page.screenshot(full_page=True, clip=top)))
    target = _TOP / "docs" / "images" / name
    picture.convert("RGB").save(target, optimize=True)
    print(f"{target}: {target.stat().st_size / 1e3:.0f} kB")


if __name__ == "__main__":
    main()
