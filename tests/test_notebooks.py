"""The notebooks run as they are, on real recordings too, and show what they say they show."""

import ast
import os
import re
from importlib import import_module
from pathlib import Path

import nbformat
import pytest
from jupyter_client import AsyncKernelManager
from jupyter_core.utils import run_sync
from nbclient import NotebookClient

FOLDER = Path(__file__).resolve().parents[1] / "notebooks"


@pytest.fixture(scope="module")
def run(tmp_path_factory, shared_server):
    """Run a notebook with other parameters, and give its text and its number of figures.

    They share a kernel, emptied each time, because its imports take longer than most notebooks.
    """
    here = tmp_path_factory.mktemp("notebooks")
    kernel = AsyncKernelManager()
    run_sync(kernel.start_kernel)(cwd=here, env=os.environ | {"PREFECT_API_URL": shared_server})

    def execute(name, **parameters):
        notebook = nbformat.read(FOLDER / f"{name}.ipynb", 4)
        first = next(cell for cell in notebook.cells if cell.cell_type == "code")
        for key, value in parameters.items():
            first.source, found = re.subn(f"(?m)^{key} = None", f"{key} = '{value}'", first.source)
            assert found == 1
        # The reset also deletes `__spec__`, without which no worker process starts.
        first.source = f"%reset -f\n__spec__ = None\n{first.source}"
        client = NotebookClient(notebook, km=kernel, timeout=900, startup_timeout=300)
        try:
            client.execute()
        finally:
            client.kc.stop_channels()
        assert not any(here.iterdir())
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
        shown = [output.get("data") or {"text/plain": output.text} for output in outputs]
        text = "\n".join(data["text/plain"] for data in shown)
        assert not re.search(r"\wWarning: ", text)
        return text, sum("image/png" in data for data in shown)

    yield execute
    run_sync(kernel.shutdown_kernel)()


def number(pattern, text):
    """The number that stands for # in the pattern."""
    return float(re.search(pattern.replace("#", r"(-?[\d.]+)"), text)[1])


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_has_no_outputs_and_imports_only_public_names(path):
    cells = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in cells)
    for node in ast.walk(ast.parse("\n".join(cell.source for cell in cells))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("steadyphase"):
            assert {name.name for name in node.names} <= set(import_module(node.module).__all__)


def test_cleaning(run):
    text, figures = run("1-clean-an-event")
    assert number("Highest sample at # µs", text) == pytest.approx(1000, abs=0.3)  # the shower
    assert "CS002_R000_tbb.h5" in text
    assert "'spectra' (antenna: 2, block: 50, frequency: 4001)" in text
    assert figures == 4


def test_cleaning_a_real_recording(run, data):
    text, figures = run("1-clean-an-event", EVENT=data / "cs011-frames")
    assert number(r"CS011 +\w+ +(53\.\d+)", text) == pytest.approx(53.75, abs=0.025)  # a TV carrier
    assert "CS011_R000_tbb.h5" in text
    assert figures == 4


def test_calibrating(run):
    text, figures = run("2-calibrate-an-event")
    assert number("CS004 +CS002 +#", text) == pytest.approx(-23.2, abs=0.3)
    assert number("Left at most: #", text) < 0.05
    assert "sample_slip" in text
    assert figures == 2


def test_calibrating_a_real_recording_finds_no_beacon(run, data):
    text, _ = run("2-calibrate-an-event", EVENT=data / "cs011-frames")
    assert "no_beacon" in text
    assert "Nothing to apply" in text


def test_the_campaign(run):
    text, figures = run("3-run-a-campaign")
    assert re.search(r"http://127\.0\.0\.1:\d+/status", text)
    assert "10 processed, 0 up to date, 0 failed" in text
    assert number("CS003 +NaN +step +#", text) == pytest.approx(2, abs=0.15)
    assert re.search("004000005 +fault", text)
    assert figures == 3


def test_the_flight(run):
    text, figures = run("4-time-a-flight")
    assert number("CS003 +CS002 +#", text) == pytest.approx(37, abs=0.4)
    assert number("found to #", text) < 0.05
    assert figures == 1


def test_the_figures_of_the_paper(run):
    text, figures = run("5-figures-of-the-paper")
    assert number("Median phase variance: #", text) == pytest.approx(0.879, abs=0.005)
    assert 0.02 < number("Median daily deviation: #", text) < 0.15
    assert figures == 8  # the third has two panels


def test_the_real_recording_and_its_jumps(run, data):
    text, figures = run("6-time-a-real-recording", DATA=data)
    assert len(re.findall(r"sample_slip +off by \+2[45]", text)) == 8
    assert number("28 antennas agree to #", text) < 0.5
    assert figures == 2
