"""Send text by mail, chat or webhook, through Apprise, and give none of an address away."""

import hashlib
import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any
from urllib.parse import unquote

from pydantic import SecretStr

from ....tasks.errors import ConfigError

_TYPES = {"critical": "failure", "warning": "warning", "info": "info"}
# Apprise escapes text for HTML and Markdown, but passes mentions and links on to chat services.
_CHAT_SYNTAX = re.compile(r"@|<(?=\s*[!#]|[^>]*\|)|\](?=\()")
_ZERO_WIDTH_SPACE = "\u200b"
_SECONDS = 60  # for one message, whatever its service does


@dataclass(frozen=True)
class Message:
    title: str
    body: str
    severity: str


@dataclass(frozen=True)
class Address:
    """One entry of `[alerts] notify`."""

    url: SecretStr
    number: int

    def __str__(self) -> str:
        """Even the host is a token with some services."""
        scheme = re.match(r"(\w+)://", self._url)
        return f"alerts.notify[{self.number}]" + (f" ({scheme[1]})" if scheme else "")

    @property
    def key(self) -> str:
        """A name under which a store can remember it."""
        return _slow_digest(self._url)

    def check(self) -> None:
        if not self._service():
            raise ConfigError(
                f"{self}: is no address that Apprise can use; write it like "
                "mailtos://user:password@example.org?to=you@example.org or jsons://example.org/hook"
            )

    def send(self, message: Message) -> str:
        """Why it failed, or "" if it has arrived."""
        try:
            self.check()
            with self._service().notify(
                _inert(message.body),
                _inert(message.title),
                _TYPES[message.severity],
                body_format="text",
                timeout=_SECONDS,
                log_level=logging.WARNING,
            ) as result:
                said = [entry.message for entry in result.logs()]
                return "" if result else self._masked(said[0] if said else "no answer")
        except ConfigError:
            return "it is no address that Apprise can use"
        except Exception as error:  # of any of a hundred services, and its text may hold the URL
            return type(error).__name__

    @property
    def _url(self) -> str:
        return self.url.get_secret_value().strip()

    def _service(self) -> Any:
        import apprise  # which takes a second

        # It logs parts of addresses, and Prefect records what reaches the root logger.
        logging.getLogger("apprise").propagate = False
        return apprise.Apprise(self._url)

    def _masked(self, text: str) -> str:
        secret = self._url.partition("://")[2]
        words = set(re.findall(r"[^\W_]+", f"{secret} {unquote(secret)}".lower()))
        return re.sub(r"[^\W_]+", lambda word: "*" if word[0].lower() in words else word[0], text)


def addresses(urls: Sequence[SecretStr]) -> list[Address]:
    return [Address(url, number) for number, url in enumerate(urls, start=1)]


def _inert(text: str) -> str:
    return _CHAT_SYNTAX.sub(rf"\g<0>{_ZERO_WIDTH_SPACE}", text)


@cache
def _slow_digest(url: str) -> str:
    """Slow, so that a reader of the store cannot simply try passwords against it."""
    return hashlib.scrypt(url.encode(), salt=b"steadyphase", n=2**14, r=8, p=1, dklen=8).hex()
