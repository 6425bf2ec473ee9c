"""The `[alerts]` section of the configuration."""

from typing import Any

from pydantic import Field, SecretStr, field_validator

from ...tasks.section import Section


class AlertSettings(Section):
    """Who is told of alerts, and which of them need no more attention."""

    notify: tuple[SecretStr, ...] = ()
    """Where each new alert is sent: a list of Apprise addresses, such as `mailto://...` for mail,
    `slack://...` for chat or `jsons://...` for a webhook. They are never logged or stored."""

    no_data_hours: float | None = Field(None, ge=0, le=1e5)
    """With no new event for this long, raise `no_data`; 0 never does. Unset, only a store that has
    run on a schedule raises it, after three times its usual pause and at least a day."""

    acknowledged: tuple[str, ...] = ()
    """The ids of alerts that you know of, which `status --check` then leaves out."""

    @field_validator("notify", "acknowledged", mode="before")
    @classmethod
    def _one_or_several(cls, value: Any) -> Any:
        return [value] * bool(value) if isinstance(value, str) else value
