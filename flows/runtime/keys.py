"""The doors of a cluster that we start. Whoever gets through one runs code as its owner.

Scheduler, nannies, workers and client talk TLS, and each accepts only the holder of a key that is
made for this cluster. Browsers get plain HTTP, and on it only pages that show.
"""

import fcntl
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import dask
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from distributed import Security

from ...tasks.errors import ConfigError

_ROUTES = "distributed.scheduler.http.routes"
# One retires workers, and the other passes requests on to other ports.
_ROUTES_THAT_ACT = ("distributed.http.scheduler.api", "distributed.http.proxy")
_PREFIX = ".keys-"


def keys_in_memory() -> Security:
    """For workers that are children of this process, and get them through a pipe."""
    return _security(*_new_key())


@contextmanager
def keys_on_disk(shared: Path) -> Iterator[Security]:
    """For batch jobs, whose scripts then hold only the names of files in a private folder."""
    shared.mkdir(parents=True, exist_ok=True)
    _remove_abandoned(shared)
    with tempfile.TemporaryDirectory(prefix=_PREFIX, dir=shared.absolute()) as name:
        folder = Path(name)
        if folder.stat().st_mode & 0o077:
            raise ConfigError(
                f"{shared}: its file system cannot keep the cluster's key private; name a folder "
                "that can, and that the jobs see, as shared_temp_directory in [cluster.jobs]"
            )
        paths = folder / "key.pem", folder / "certificate.pem"
        with (folder / "opening").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            (folder / "opening").rename(folder / "lock")  # so that it is never seen free
            for path, text in zip(paths, _new_key(), strict=True):
                path.touch(mode=0o600)
                path.write_text(text)
            yield _security(*map(str, paths))


@contextmanager
def pages_that_only_show() -> Iterator[None]:
    """For a scheduler that is made within, whatever routes the user's Dask configuration adds."""
    routes = [name for name in dask.config.get(_ROUTES) if name not in _ROUTES_THAT_ACT]
    with dask.config.set({_ROUTES: routes}):
        yield


def _new_key() -> tuple[str, str]:
    """A key and its certificate.

    Those of `Security.temporary` are refused by a node whose clock is behind, and after a year.
    """
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "steadyphase")])
    certificate = x509.CertificateBuilder(
        issuer_name=name,
        subject_name=name,
        public_key=key.public_key(),
        serial_number=x509.random_serial_number(),
        not_valid_before=now - timedelta(days=1),
        not_valid_after=now + timedelta(days=3650),
    ).sign(key, hashes.SHA256())
    pem = serialization.Encoding.PEM
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    return secret.decode(), certificate.public_bytes(pem).decode()


def _security(key: str, certificate: str) -> Security:
    roles = {
        f"tls_{role}_{part}": value
        for role in ("client", "scheduler", "worker")
        for part, value in (("key", key), ("cert", certificate))
    }
    return Security(require_encryption=True, tls_ca_file=certificate, **roles)


def _remove_abandoned(shared: Path) -> None:
    """The key of a run that was killed opens nothing, but would lie there for ever."""
    for path in shared.glob(f"{_PREFIX}*/lock"):
        with suppress(OSError), path.open("r+") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            shutil.rmtree(path.parent)
