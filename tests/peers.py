"""Run the programs that .ci/programs/peers.sh installs."""

import os
import subprocess
from pathlib import Path

import pytest

FOLDER = Path(os.environ.get("STEADYPHASE_PEERS", Path.home() / ".cache/steadyphase/peers"))
_FOR_DP3 = {"OPENBLAS_NUM_THREADS": "1", "CASARCFILES": str(FOLDER / "casarc")}


def peer(program, *arguments, fails=False, env=(), **options):
    """What the program printed."""
    if not (FOLDER / "installed").exists():
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"{program} is not in {FOLDER}; run .ci/programs/peers.sh")
    command, env = [FOLDER / "bin" / program, *arguments], os.environ | _FOR_DP3 | dict(env)
    done = subprocess.run(command, capture_output=True, text=True, timeout=600, env=env, **options)
    assert bool(done.returncode) == fails, done.stdout[-2000:] + done.stderr[-4000:]
    return done.stdout + (done.stderr if fails else "")
