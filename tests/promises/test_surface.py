"""What a release made public is still there. Additions pass."""

import json
import runpy
from pathlib import Path

import pytest

HERE = Path(__file__).parent
RELEASES = sorted(path.parent.name for path in HERE.glob("*/surface.json"))


@pytest.fixture(scope="module")
def now():
    return json.loads(json.dumps(runpy.run_path(str(HERE / "surface.py"))["surface"]()))


@pytest.fixture(params=RELEASES)
def then(request):
    return json.loads((HERE / request.param / "surface.json").read_text())


def accepts(new, old):
    """Whether each call that the old parameters took still binds, to the same names."""
    kinds = {name: kind for name, kind, _ in new}
    in_order = [name for name, kind, _ in old if kind.startswith("POSITIONAL")]
    needed = {name for name, _, required in old if required}
    return (
        [name for name, kind, _ in new if kind.startswith("POSITIONAL")][: len(in_order)]
        == in_order
        and all(kinds.get(name) in (kind, "POSITIONAL_OR_KEYWORD") for name, kind, _ in old)
        and all(name in needed for name, _, required in new if required)
    )


def test_the_judge_of_signatures_tells_additions_from_breaks():
    a, b = ["a", "POSITIONAL_OR_KEYWORD", True], ["b", "POSITIONAL_OR_KEYWORD", False]
    assert accepts([a, b], [a])
    assert not accepts([a], [a, b])
    assert not accepts([b, a], [a, b])
    assert not accepts([a, [*b[:2], True]], [a, b])
    assert not accepts([a, ["b", "KEYWORD_ONLY", False]], [a, b])


def test_every_call_still_works(then, now):
    assert not then["names"].keys() - now["names"].keys()
    calls = {name: old for name, old in then["names"].items() if old is not None}
    assert not [name for name, old in calls.items() if not accepts(now["names"][name], old)]


@pytest.mark.parametrize(("part", "separator"), [("settings", "."), ("flags", " ")])
def test_every_setting_and_flag_is_still_taken(then, now, part, separator):
    old, new = then[part], now[part]
    assert not old.keys() - new.keys()
    for name, before in old.items():
        assert set(before["choices"]) <= set(new[name]["choices"]) or not new[name]["choices"], name
        assert before["required"] or not new[name]["required"], name
        assert before.get("values") == new[name].get("values"), name
    sections = {name.rpartition(separator)[0] for name in old}
    added = (name for name in new.keys() - old.keys() if name.rpartition(separator)[0] in sections)
    assert not [name for name in added if new[name]["required"]]


def test_every_column_keeps_its_type(then, now):
    assert {name: now["columns"].get(name) for name in then["columns"]} == then["columns"]
