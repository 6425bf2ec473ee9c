"""A date in the settings may be written in any way that a table takes."""

from datetime import UTC, date, datetime

import pytest

from steadyphase import Config, ConfigError, load_config
from steadyphase.storage.typed.toml import load_toml
from steadyphase.tasks.section import Section


class Period(Section):
    start: datetime | None = None


class Settings(Section):
    periods: tuple[Period, ...] = ()


@pytest.fixture
def starts(tmp_path):
    def load(*typed):
        (tmp_path / "a.toml").write_text("".join(f"[[periods]]\nstart = {t}\n" for t in typed))
        return [period.start for period in load_toml(tmp_path / "a.toml", Settings).periods]

    return load


DAYS = ["2014-05-13", '"2014/5/13"', '"13.05.2014"', '"13 May 2014"', '"5/13/2014"', "20140513"]
TIMES = [
    "2014-05-13T16:53:20",
    "2014-05-13T18:53:20+02:00",
    '"May 13, 2014 4:53:20 PM UTC"',
    '"D20140513T165320.000Z"',
    "1400000000",
]


def test_every_spelling_is_the_same_time_in_utc(starts):
    assert set(starts(*DAYS)) == {datetime(2014, 5, 13, tzinfo=UTC)}
    assert set(starts(*TIMES)) == {datetime(2014, 5, 13, 16, 53, 20, tzinfo=UTC)}
    assert {start.utcoffset().total_seconds() for start in starts(*DAYS, *TIMES)} == {0}
    assert starts('""') == [None]
    assert starts('"03/04/2014"', '"13/04/2014"')[0].month == 4


@pytest.mark.parametrize("typed", DAYS + TIMES)
def test_a_setting_that_is_a_day_takes_them_too(tmp_path, typed):
    (tmp_path / "a.toml").write_text(f"[monitoring]\nreference_epoch = {typed}")
    assert load_config(tmp_path / "a.toml").monitoring.reference_epoch == date(2014, 5, 13)


def test_so_does_a_config_that_is_made_in_python():
    config = Config(monitoring={"reference_epoch": "13 May 2014"})
    assert config.monitoring.reference_epoch == date(2014, 5, 13)


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ('"03/04/2014"', r"periods\[2\].start = '03/04/2014' may have the day or the month first"),
        ("41772", r"periods\[2\].start = 41772 may be a spreadsheet's day number"),
        ('"2014-02-30"', "is not on the calendar"),
        ("true", "is not a time"),
        ("13/05/2014", "line 4: .* put a date between quotes"),
        ("13 May 2014", "line 4: .* put a date between quotes"),
    ],
)
def test_what_a_table_refuses_is_refused(starts, typed, message):
    with pytest.raises(ConfigError, match=message):
        starts("2014-05-13", typed)
