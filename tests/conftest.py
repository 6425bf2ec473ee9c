import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

# Tests run side by side, so further threads of NumPy would only spin.
os.environ.setdefault("OMP_NUM_THREADS", "1")

pytest_plugins = ["finished_campaign"]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings, which are read in place."""
    beside_checkout = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("STEADYPHASE_TEST_DATA", beside_checkout)).resolve()
    if not (folder / "cs011-frames").is_dir():
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"no recordings in {folder}; name their folder in STEADYPHASE_TEST_DATA")
    return folder


@pytest.fixture(scope="session")
def shared_server():
    """The API of a Prefect server, for tests that are not about starting one.

    New processes find its password in the profile, as they do that of `serve`.
    """
    from steadyphase.flows.runtime.prefect_setup import lasting_password
    from steadyphase.flows.runtime.server_process import launched

    with lasting_password() as password, launched(False, password, {}) as process:
        process.wait_until_up(Path(os.environ["PREFECT_HOME"]))
        yield f"{process.page}/api"


def pytest_configure(config):
    """Prefect gets a home of its own, so that tests never touch the user's database or server."""
    home = tempfile.TemporaryDirectory(prefix="prefect-", ignore_cleanup_errors=True)
    config.add_cleanup(home.cleanup)
    for name in [name for name in os.environ if name.startswith("PREFECT_")]:
        del os.environ[name]
    os.environ["PREFECT_HOME"] = home.name


def pytest_collection_modifyitems(items):
    """Files that start servers go first, so that no long one is left to run alone at the end."""
    slow = ("test_cluster_and_faults", "test_notebooks", "test_docs", "test_schedule", "test_run")
    rank = {name: place for place, name in enumerate(slow)}
    items.sort(key=lambda item: rank.get(item.path.stem, len(slow)))
