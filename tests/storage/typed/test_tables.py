"""However a file is saved it gives the same values, or a message that says what is unclear."""

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from steadyphase.storage.typed import parse_time
from steadyphase.storage.typed.header import Column
from steadyphase.storage.typed.numbers import NANOSECONDS, to_number
from steadyphase.storage.typed.table import parse_table, read_table
from steadyphase.tasks.errors import ConfigError, InputError

LAYOUT = (
    Column("dipole", "text", "dipole antenna"),
    Column("delay_ns", "number", "delay", NANOSECONDS),
    Column("valid_from", "time", "validfrom", required=False),
)
CLEAN = "dipole,delay_ns,valid_from\n01,-1.5,2014-05-13\n02,1234.125,\n"


@pytest.fixture
def read(tmp_path):
    def write_and_read(content):
        path = tmp_path / "typed.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, LAYOUT)

    return write_and_read


SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "code page in a title": f"Température\n{CLEAN}".encode("cp1252"),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "thousands": CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": "# dipole delay_ns valid_from\n01   -1.5 2014-05-13 \n\n 02 1234.125 -",
    "padding": CLEAN.replace(",", " , "),
    "title like a header": f'Dipole delay table "A\n\n{CLEAN}',
    "empty rows, comment, total": CLEAN.replace("\n02", "\n\n,,\n# x\n02") + "Total,1232.625,\n",
    "joined files": CLEAN.replace("\n02", "\n\ufeffdipole,delay_ns,valid_from\n02"),
    "code fence": f"```csv\n{CLEAN}```",
    "typography": CLEAN.replace("-1.5", "\u2212\uff11.5\xa0ns"),
    "other names": CLEAN.replace("dipole,delay_ns,valid_from", "ANTENNA,Delay in ns,validFrom"),
    "other unit": "dipole,delay (µs),valid_from\n01,-1.5e-3,13/05/2014\n02,1.234125",
    "units row": CLEAN.replace("_ns,valid_from", ",valid_from\n,[ns],UTC"),
    "dashes row": CLEAN.replace("valid_from", "valid_from\n,-,"),
    "other columns": 'x,valid_from,delay_ns,dipole,\n"a,\nb",13 May 2014,-1.5,01,\n,,1234.125,02,',
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_forms_of_one_table(read, content):
    table = read(content)
    assert table["dipole"].tolist() == ["01", "02"]
    assert table["delay_ns"].tolist() == pytest.approx([-1.5, 1234.125], rel=1e-14)
    assert table["valid_from"].tolist() == [pd.Timestamp("2014-05-13T00:00Z"), pd.NaT]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (b"PK\x03\x04", "is a workbook"),
        (bytes(range(256)), "is not text"),
        ("dipole,delay_ns\n", "no rows below the header"),
        ("dipole,delays\n1,2", "line 1: no column delay_ns"),
        ("dipole,delay (µs)\n1,2".encode("cp1252"), "line 1: .* save the file as UTF-8"),
        ("dipole,delay_ns\né,2".encode("cp1252"), "line 2: .* save the file as UTF-8"),
        ("dipole,delay_s,delay_us\n1,2,3", "'delay_s' and 'delay_us' may each be delay_ns"),
        ("dipole,delay_ns\n\n1,2,5", "line 3: '1,2,5' does not have the header's 2 columns"),
        ("dipole delay_ns (x)\n1 2", "line 2: .* does not have the header's 3 columns"),
        ("dipole;delay_ns\n1;6.895", r"line 2: delay_ns '6.895' may be 6.895 or 6895"),
        ("dipole\tdelay_ns\n1\t6,895", "may be 6.895 or 6895"),
        ("dipole;delay_ns\n1;0,5\n2;6.895", "line 3: .* may be"),
        ("dipole,delay_ns\n1,2 us", "'2 us' is not in the unit of its column"),
        ("dipole,delay_ns\n,s\n1,2", "line 2: the unit 's' does not fit delay_ns"),
        ("dipole,delay_ns,valid_from\n,ns,CEST\n1,2,2014", "the unit 'CEST' does not fit"),
        ("dipole,delay_ns\n1,-\n2,3", "line 2: delay_ns '-' is not a number"),
        ("dipole,delay_ns\n1,", "line 2: delay_ns is empty"),
        ("dipole,delay_ns\n1,1e999", "is too large"),
        ('dipole,delay_ns\n1,"1\n2"', "is not a number"),
        ('dipole,delay_ns\n"1,2\n3",4', "line 2: dipole .* has a line break"),
        ("dipole,delay_ns\n\x1b[32m1,2", r"line 2: dipole '\\x1b.* control character"),
        ("delay_ns,dipole\n#N/A,1", "line 2: delay_ns '#N/A' is not a number"),
        ('dipole,delay_ns\n"1,2\n3,4', "line 2: .* quotation marks"),
        ("dipole,delay_ns,valid_from\n1,2,13/01/2014\n2,2,01/13/2014", "day or the month first"),
    ],
)
def test_unclear_tables_are_refused(read, content, message):
    with pytest.raises(InputError, match=rf"typed\.csv.*{message}"):
        read(content)


def test_one_cell_settles_the_conventions_of_its_table(read):
    table = read("dipole;delay_ns;valid_from\n1;6.895;3/4/2014\n2;0.5;3/14/2014")
    assert table.loc[2].tolist() == ["1", 6.895, pd.Timestamp("2014-03-04T00:00Z")]


@given(st.floats(-1e9, 1e9), st.sampled_from([".4f", ",.4f", ".6e"]), st.sampled_from(".,"))
def test_numbers_in_either_convention(value, form, mark):
    text = format(value, form)
    typed = text if mark == "." else text.translate(str.maketrans(".,", ",."))
    assert to_number(typed, "") == (float(text.replace(",", "")), "")


@given(st.lists(st.text('019,;."-+e/: T\nµ#', max_size=12), min_size=3, max_size=3))
def test_any_row_gives_values_or_our_own_error(cells):
    try:
        table = parse_table("typed.csv", CLEAN + ",".join(cells), LAYOUT)
    except InputError as error:
        assert "typed.csv, line" in str(error)
    else:
        assert table["delay_ns"].notna().all()


@pytest.mark.parametrize(
    "text",
    [
        "2014-05-13T16:53:20.5Z",
        "2014-05-13 16:53:20,500 UTC",
        "2014/5/13 18:53:20.5+0200",
        "2014-05-13 11:53:20.5 -05",
        "2014-05-13 17:53:20.5 GMT+01:00",
        "D20140513T165320.500Z",
        "13.05.2014 16:53:20.5",
        "13-05-2014 16:53:20.5",
        "5/13/2014 4:53:20.5 PM",
        "13-May-2014 16:53:20.5",
        "May 13, 2014, 16:53:20.5",
        "1400000000.5",
        "1400000000500",
    ],
)
def test_spellings_of_one_time(text):
    time = parse_time(text)
    assert (time, str(time.tz)) == (pd.Timestamp(1400000000.5, unit="s", tz="UTC"), "UTC")


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("2014", "2014-01-01T00:00Z"),
        ("2014-05", "2014-05-01T00:00Z"),
        ("20140503", "2014-05-03T00:00Z"),
        ("03.05.2014", "2014-05-03T00:00Z"),
        ("2014-05-03 12:30 am", "2014-05-03T00:30Z"),
        ("2014-05-03T00:00:00.000000005", "2014-05-03T00:00:00.000000005Z"),
    ],
)
def test_short_and_long_times(text, meant):
    assert parse_time(text) == pd.Timestamp(meant)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("03/05/2014", "day or the month first"),
        ("13/05/14", "year of two digits"),
        ("56790", "modified Julian date"),
        ("16:53:20", "has no date"),
        ("2014-05-13 16:53 CEST", "offset such as"),
        ("2014-13-05", "not on the calendar"),
        ("2014-02-30", "not on the calendar"),
        ("2014-05-13 13:00 pm", "not on the calendar or the clock"),
        ("now", "is not a time"),
    ],
)
def test_unclear_times_are_refused(text, cause):
    with pytest.raises(ConfigError, match=f"'{text}' .*{cause}.*; write it like"):
        parse_time(text)
