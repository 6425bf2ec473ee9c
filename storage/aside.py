"""Output that appears whole or not at all."""

import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from ..tasks.errors import ConfigError

# 96 dipoles of this many float32 samples take 150 MB.
PIECE_SAMPLES = 400_000


def url_in(address: str | PathLike) -> str:
    """The URL that this is, or "". `Path` drops one of the two slashes of a URL."""
    url = re.fullmatch(r"([a-z][a-z0-9+]+://|(?:s3a?|https?|gc?s|s?ftp|file):/)(.*)", str(address))
    return f"{url[1].rstrip('/')}//{url[2]}" if url else ""


def unwritable_url(url: str) -> ConfigError:
    return ConfigError(
        f"{url}: is a URL, and steadyphase writes only to local paths; name one, and copy the "
        "result afterwards. `table`, `export` and `report --output FILE` read a store at a URL"
    )


@contextmanager
def written_aside(targets: list[Path], overwrite: bool) -> Iterator[list[Path]]:
    """Hidden paths to write to, which become the `targets` of one folder if all goes well."""
    for target in targets:
        if url := url_in(str(target).removeprefix(f"{Path.cwd()}/")):
            raise unwritable_url(url)
        if target.exists() and not overwrite:
            raise ConfigError(f"{target}: exists already; remove it, or write elsewhere")
    targets[0].parent.mkdir(parents=True, exist_ok=True)
    aside = Path(tempfile.mkdtemp(prefix=".writing-", dir=targets[0].parent))
    try:
        yield [aside / target.name for target in targets]
        for target in targets:
            # A rename cannot replace a folder, nor put one in the place of a file.
            if target.is_dir() or (target.exists() and (aside / target.name).is_dir()):
                target.rename(aside / f"{target.name}.old")
            (aside / target.name).replace(target)
    finally:
        shutil.rmtree(aside)
