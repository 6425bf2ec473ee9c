"""What SLURM says of our jobs. Of other batch systems we know only whether workers are there."""

import os
import subprocess
from typing import NamedTuple

_ANSWER_SECONDS = 30
_ENDINGS = {
    "BOOT_FAIL": "lost its node",
    "CANCELLED": "was cancelled",
    "COMPLETED": "has ended",
    "DEADLINE": "has missed its deadline",
    "FAILED": "has failed",
    "NODE_FAIL": "lost its node",
    "OUT_OF_MEMORY": "ran out of memory",
    "PREEMPTED": "was preempted",
    "TIMEOUT": "has reached its wall time",
}


class State(NamedTuple):
    name: str
    reason: str

    @property
    def ending(self) -> str:
        """How the job has ended, and nothing if it has not."""
        return _ENDINGS.get(self.name, "")

    def __str__(self) -> str:
        return self.name.lower() + ("" if self.reason == "None" else f" ({self.reason})")


def read_queue() -> dict[str, State] | None:
    """This user's jobs by their ids, with those that ended lately. None if SLURM does not say."""
    command = "squeue", "--noheader", "--all", "--states=all", f"--user={os.getuid()}"
    # The user's own defaults for squeue might hide some.
    plain = {name: text for name, text in os.environ.items() if not name.startswith("SQUEUE_")}
    try:
        listing = subprocess.check_output(
            [*command, "--format=%i|%T|%r"],
            env=plain,
            text=True,
            stderr=subprocess.DEVNULL,
            timeout=_ANSWER_SECONDS,
        )
    except (OSError, subprocess.SubprocessError):
        return None
    rows = (line.split("|", 2) for line in listing.splitlines())
    return {row[0]: State(*row[1:]) for row in rows if len(row) == 3}
