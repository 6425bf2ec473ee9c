"""The password of a Prefect server that we start. Whoever has it runs code as the server's owner.

Import `prefect_setup` first, which sets Prefect up.
"""

import fcntl
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from prefect.context import get_settings_context
from prefect.settings import (
    PREFECT_API_AUTH_STRING,
    get_current_settings,
    load_profiles,
    save_profiles,
)

from .server_process import USER, new_password


@contextmanager
def lasting_password() -> Iterator[str]:
    """A password that its owner finds in a file, and the owner's Prefect commands in the profile.

    Servers with one PREFECT_HOME share it. The last takes it out again, because Prefect would send
    it to any other server too. A password that the owner has chosen is used as it is.
    """
    settings = get_current_settings()
    chosen = settings.server.api.auth_string or settings.api.auth_string
    if chosen and not chosen.get_secret_value().startswith(USER):
        yield chosen.get_secret_value()
        return
    path = settings.home / "steadyphase-password"
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with open(path, "a+", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        path.chmod(0o600)
        if _alone(file):
            file.truncate(0)
            print(new_password(), file=file, flush=True)
        fcntl.flock(file, fcntl.LOCK_SH)
        file.seek(0)
        password = file.read().strip() or new_password()  # empty if the last left just now
        try:
            _put_in_profile(password)
            print(f"Prefect's pages ask for the password in {path}", file=sys.stderr, flush=True)
            yield password
        finally:
            if _alone(file):
                file.truncate(0)
                _put_in_profile(None)


def _alone(file: IO[str]) -> bool:
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _put_in_profile(password: str | None) -> None:
    """Into the profile in use. None takes ours out of every profile."""
    profiles, path = load_profiles(), get_current_settings().profiles_path
    if password:
        active = profiles[get_settings_context().profile.name]
        profiles.update_profile(active.name, {**active.settings, PREFECT_API_AUTH_STRING: password})
    else:
        for name in profiles:
            held = profiles[name].settings
            if str(held.get(PREFECT_API_AUTH_STRING)).startswith(USER):
                del held[PREFECT_API_AUTH_STRING]
    path.touch(mode=0o600)
    path.chmod(0o600)
    save_profiles(profiles)
