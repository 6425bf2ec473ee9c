"""What `steadyphase export` says and leaves behind when it cannot do what is asked."""

import pytest

from steadyphase.cli import main

FIRST = "--event=20140513T080000.000Z"


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        (["--format=h5parm", "--length=64"], 2, "--length does not go with --format h5parm"),
        (["--format=flags", "--day=2014-05-13"], 2, "--day does not go with --format flags"),
        (["--format=h5parm", "--since=May"], 2, "is not a day"),
        (["--format=h5parm", "--since=2015-01-01"], 1, "no clock offsets in those days"),
        (["--format=h5parm", "--stations=CS002,CS999"], 1, "CS999: has no clock offset"),
        (["--format=lolim"], 2, "needs an event to be named; it holds 20140513T08"),
        (["--format=lolim", "--event=x"], 2, "has no event x"),
        (["--format=lolim", FIRST, "--day=2014-05-13"], 2, "not both"),
        (["--format=lolim", "--day=May"], 2, "is not a day"),
        (["--format=lolim", "--day=2014-06-01"], 1, "the nearest: 20140518T20"),
        (["--format=lolim", "--event=20140516T080000.000Z"], 1, "no calibration (broadband"),
        (["--format=lolim", FIRST, "--antenna-set=HBA_DUAL"], 2, "LBA_OUTER, not HBA_DUAL"),
        (["--format=flags", FIRST, "--length=1001"], 2, "must be even"),
    ],
)
def test_a_refusal_says_why_and_writes_nothing(planted, tmp_path, capsys, options, status, message):
    assert main(["export", str(planted.store.path), f"--output={tmp_path}/a", *options]) == status
    assert message in " ".join(capsys.readouterr().err.split())
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    "options", [["--format=h5parm"], ["--format=lolim", FIRST], ["--format=flags", FIRST]]
)
def test_a_file_is_never_overwritten(planted, tmp_path, capsys, options):
    (path := tmp_path / "a").write_text("mine")
    assert main(["export", str(planted.store.path), f"--output={path}", *options]) == 2
    assert "exists already" in " ".join(capsys.readouterr().err.split())
    assert path.read_text() == "mine"


def test_a_folder_that_is_no_store_is_left_alone(tmp_path, capsys):
    assert main(["export", str(tmp_path), "--format=h5parm", f"--output={tmp_path}/a"]) == 1
    assert "is not a steadyphase store" in " ".join(capsys.readouterr().err.split())
    assert not any(tmp_path.iterdir())


def test_what_was_marked_is_said(planted, tmp_path, capsys):
    options = "--format=lolim", "--day=2014-05-14", "--trust-unresolved", f"--output={tmp_path}/a"
    assert main(["export", str(planted.store.path), *options]) == 0
    assert "modulo a period, and trusted: CS003, CS004" in "".join(capsys.readouterr())
