"""The demo, and on its results the examples of the manual."""

import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from steadyphase import Config, Store
from steadyphase.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.fixture(scope="module")
def demo(tmp_path_factory, shared_server):
    folder = tmp_path_factory.mktemp("demo")
    command = [sys.executable, "-m", "steadyphase", "demo", "--workers", "1"]
    environment = os.environ | {"PREFECT_API_URL": shared_server}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return folder / "steadyphase-demo", done.stdout + done.stderr


def test_the_demo_finds_what_it_planted(demo):
    folder, printed = demo
    store = Store(folder / "store")
    offsets = store.table("station_clocks", stations=["CS003"])["offset_ns"]
    assert offsets.tolist() == pytest.approx([0.7] * 4 + [2.7] * 4, abs=0.6)
    assert store.table("alerts")["kind"].tolist() == ["step", "fault"]
    assert store.table("station_clocks")["resolved"].all()
    assert store.table("cross_check")["agrees"].mean() > 0.95
    assert float(re.search(r"within ([\d.]+) ns rms of the truth", printed)[1]) < 0.25
    assert "true_ns" in printed and "http://127.0.0.1:" in printed
    assert Path(re.search(r"Report: (.+)", printed)[1]).exists()


def examples(page):
    return re.findall(r"^```(sh|python|toml)\n(.*?)^```", page.read_text(), re.M | re.S)


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_the_examples_of_a_page_run_in_order(page, demo, tmp_path, monkeypatch, request):
    if "data/lopes" in page.read_text():
        (tmp_path / "data").symlink_to(request.getfixturevalue("data"))
    shutil.copytree(demo[0], tmp_path / demo[0].name, copy_function=link_raw_files)
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in examples(page):
        if language == "python":
            exec(compile(code, page, "exec"), names)
        elif language == "toml":
            Config(**tomllib.loads(code))
            if saved := re.match(r"# (\S+\.toml)\n", code):
                Path(saved[1]).write_text(code)
        else:
            for line in code.replace("\\\n", "").splitlines():
                program, *arguments = shlex.split(line, comments=True)
                # `make` is what runs these tests, and its demo is the fixture.
                assert program == "make" or (program, main(arguments)) == ("steadyphase", 0), line


def link_raw_files(source, target):
    if source.endswith(".h5"):
        Path(target).hardlink_to(source)
    else:
        shutil.copy2(source, target)


@each_page
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.+)", target.read_text().lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_the_generated_pages_are_current():
    for name, text in runpy.run_path(ROOT / "docs" / "generate.py")["pages"]().items():
        assert (ROOT / "docs" / name).read_text() == text, "run python docs/generate.py"
