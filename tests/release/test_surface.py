"""A program written against a release keeps working. Never regenerate a pinned file."""

import json
from pathlib import Path

import pytest

from tests.release.surface import surface

BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")


def breaks(old, new):
    """The ways in which a call that suits the old arguments could fail, or mean something else, with the new."""
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        if name not in now:
            yield f"{name} is gone"
        elif now[name][1] != kind and (kind, now[name][1]) != ("KEYWORD_ONLY", "POSITIONAL_OR_KEYWORD"):
            yield f"{name} is now {now[name][1]}"
        elif kind in BY_POSITION and now[name][0] != place:
            yield f"{name} has moved"
        elif default is not None and now[name][2] not in (default, "None"):  # None leaves it to the result.
            yield f"{name} has another default"
    known = {name for name, _, _ in old}
    for name, kind, default in new:
        if name not in known and default is None and kind not in VARIADIC:
            yield f"{name} is new and required"


@pytest.mark.parametrize("pinned", sorted(Path(__file__).parent.glob("*.json")), ids=lambda path: path.stem)
def test_every_name_argument_and_flag_of_a_release_still_works(pinned):
    old, new = json.loads(pinned.read_text()), surface()
    assert sorted(old.keys() - new.keys()) == []
    changed = [
        f"{name}: {fault}" for name in old if old[name] for fault in breaks(old[name], new[name] or [])
    ]
    assert changed == []


@pytest.mark.parametrize(
    ("new", "fault"),
    [
        ([["b", "POSITIONAL_OR_KEYWORD", "1"], ["a", "POSITIONAL_OR_KEYWORD", "0"]], "a has moved"),
        ([["a", "POSITIONAL_OR_KEYWORD", "2"]], "a has another default"),
        ([["a", "KEYWORD_ONLY", "0"]], "a is now KEYWORD_ONLY"),
        ([["a", "POSITIONAL_OR_KEYWORD", "0"], ["b", "KEYWORD_ONLY", None]], "b is new and required"),
        ([], "a is gone"),
    ],
)
def test_a_break_is_noticed(new, fault):
    assert list(breaks([["a", "POSITIONAL_OR_KEYWORD", "0"]], new)) == [fault]
