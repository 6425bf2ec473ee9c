import re
from pathlib import Path

import pytest
from pydantic import Field

from steadyphase.storage.settings.config import Config
from steadyphase.storage.settings.known import KnownSettings
from steadyphase.storage.typed.toml import load_toml, validate
from steadyphase.tasks.errors import ConfigError
from steadyphase.tasks.section import Section


class Beacon(Section):
    frequency_mhz: float = Field(gt=0)
    logs: tuple[Path, ...] = ()


class Settings(Section):
    name: str = ""
    workers: int | None = None
    known: KnownSettings = KnownSettings()
    beacons: tuple[Beacon, ...] = ()


TEXT = """name = "a"  # één
[known]
delays = "tables/delays.csv"
delay_source = "table"
[[beacons]]
frequency_mhz = 88.0
logs = ["/absolute", "~/mine", "beside"]
"""
SAME = {
    **{name: TEXT.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "cp1252")},
    "windows": TEXT.replace("\n", "\r\n").encode(),
    "web page": TEXT.replace(" =", "\xa0=").replace('"a"', "\u201ca\u201d").encode(),
    "capitals": TEXT.replace('"table"', '"Table"').encode(),
    "empty path": TEXT.replace("[known]", '[known]\nmetadata = ""').encode(),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_forms_of_one_file(tmp_path, monkeypatch, content):
    (tmp_path / "my.toml").write_bytes(content)
    monkeypatch.chdir(tmp_path.parent)
    logs = Path("/absolute"), Path.home() / "mine", tmp_path / "beside"
    assert load_toml(Path(tmp_path.name, "my.toml"), Settings) == Settings(
        name="a",
        known=KnownSettings(delays=tmp_path / "tables/delays.csv", delay_source="table"),
        beacons=[Beacon(frequency_mhz=88, logs=logs)],
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("wrokers = 2", "wrokers is not a setting; did you mean workers?"),
        ("[knwon]", "knwon is not a setting; did you mean known?"),
        ("[known]\nDelay-Source = 1", "did you mean delay_source?"),
        ("metadata = 'x'", "did you mean metadata under [known]?"),
        ("[known]\nworkers = 2", "did you mean workers above the first section?"),
        ("[[beacons]]\nfrequency = 88", "did you mean frequency_mhz?"),
        ("[[beacons]]\nfrequency_hz = 88e6", "did you mean frequency_mhz?"),
        ("colour = 1", "the settings here are name, workers, known, beacons"),
        ("[[beacons]]", "beacons[1].frequency_mhz is missing"),
        ("beacons = [{frequency_mhz = 1}, {frequency_mhz = -1}]", "[2].frequency_mhz = -1: should"),
        ("[[beacons]]\nfrequency_mhz = nan", "frequency_mhz = nan: should be a finite number"),
        ("[beacons]\nfrequency_mhz = 88", "[[beacons]], in double brackets"),
        ("known = 'x'", "known = 'x': is a section"),
        ("workers = 'two'", "workers = 'two': should be a valid integer"),
        ("[known]\nclock_source = 'table'", 'known: clock_source is "table", so clock_offsets'),
        ("\nworkers = 2,5", "line 2: 'workers = 2,5' is not TOML"),
        ("workers = 2,5", "write numbers with a decimal point"),
        ("workers = 88 MHz", "leave out the unit"),
        ("name = hann", "put text between quotes"),
        (r'name = "C:\data"', "write paths with /"),
        ("name = 'a'\nname = 'b'", "give each setting and each [section] once"),
        ("name = 'é'", "save the file as UTF-8"),
    ],
)
def test_mistakes_are_explained(tmp_path, text, message):
    (tmp_path / "my.toml").write_text(text, "cp1252")
    with pytest.raises(ConfigError, match=r"my\.toml") as caught:
        load_toml(tmp_path / "my.toml", Settings)
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("beacon", "message"),
    [
        ("frequency_mhz = 88e6", "beacons[1].frequency_mhz = 88000000.0: should be in MHz"),
        ("frequency_mhz = 88, latitude = 6.4, longitude = 52.9", "[1]: latitude and longitude are"),
        ("frequency_mhz = 88, latitude = 116.7, longitude = -26.8", "are swapped; exchange them"),
    ],
)
def test_slips_in_a_beacon_are_caught(tmp_path, beacon, message):
    (tmp_path / "my.toml").write_text(f"beacons = [{{{beacon}}}]")
    with pytest.raises(ConfigError, match=re.escape(message)):
        load_toml(tmp_path / "my.toml", Config)


def test_a_beacon_in_its_place_is_accepted():
    smilde = {"frequency_mhz": 88, "latitude": 52.9027, "longitude": 6.4036}
    assert validate(Config, {"beacons": [smilde]}, "call").beacons[0].latitude == 52.9027


def test_a_missing_file(tmp_path):
    with pytest.raises(ConfigError, match=r"my\.toml: cannot be read: No such file"):
        load_toml(tmp_path / "my.toml", Settings)


def test_values_from_elsewhere_get_the_same_care():
    assert validate(Settings, {"known": {"delays": "a"}}, "call").known.delays == Path("a")
    with pytest.raises(ConfigError) as caught:
        validate(Settings, {"nmae": "", "beacons": [{"frequency_mhz": 0}]}, "call")
    assert str(caught.value).splitlines() == [
        "call: beacons[1].frequency_mhz = 0: should be greater than 0",
        "call: nmae is not a setting; did you mean name?",
    ]
