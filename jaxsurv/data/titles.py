"""Column titles: finding the one that a user means, and what a title suggests about its column."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from jaxsurv._checks import unknown_name
from jaxsurv.text.escaping import one_line

_MOST_LISTED = 30
_LONGEST_LISTED = 60
_TIME = re.compile(
    r"((failure|survival) ?)?(times?|t|life(time)?s?|durations?|hours|hrs|days|weeks|months|years|cycles)"
    r"( ?[(\[].*| to failure)?"
)
_NEGATED = re.compile(r"\b(un|not? ?|non ?)(cens|susp)")
_CENSORED = re.compile(
    r"cens(or|ur)|\b(r?cens|cnsr|zensi\w*|susp|suspended|suspensions?|alive|survived|running)\b"
)
_FAILED = re.compile(r"\b(events?|failed|failures?|fail|dead|died|death|observed)\b")
_STATUS = re.compile(r"status\b|\b(state|outcome|indicator|delta)\b")
# A title with one of these words names a quantity or a cause, whatever else it holds.
_NOT_A_FLAG = re.compile(r"\b(times?|dates?|hours|days|cycles|age|id|rate|mode|cause)\b")
_COUNT = re.compile(r"^(n|no|nr|num|number|#)\b|\b(counts?|freq(uency)?|qty|quantity|weights?)\b")
_OTHER_ROLES = {
    "weight": re.compile(r"counts?|freq(uency)?|qty|quantity|n|number of units|units|weights?"),
    "entry": re.compile(r"entry( (time|age))?|left trunc(ation|ated)?"),
    "right_truncation": re.compile(r"right trunc(ation|ated)?"),
    "sampling_weight": re.compile(r"(sampling|survey) weights?"),
    "upper": re.compile(r"upper( (end|bound))?"),
    "lower": re.compile(r"lower( (end|bound))?"),
}


def plain_title(title: object) -> str:
    """Without what differs between spellings: case, accents' encoding, and kinds of space."""
    return " ".join(unicodedata.normalize("NFKC", str(title)).casefold().replace("_", " ").split())


def matching_titles(name: object, titles: Sequence[Any]) -> list[Any]:
    """The exact matches, or failing those the ones that differ only in spelling."""
    exact = [title for title in titles if str(title) == str(name)]
    return exact or [title for title in titles if plain_title(title) == plain_title(name)]


def find_title(kind: str, name: object, titles: Sequence[Any]) -> Any:
    matches = matching_titles(name, titles)
    if len(matches) > 1:
        raise ValueError(f"{len(matches)} {kind}s are called {str(name)!r}. Rename all but one.")
    if not matches:
        raise ValueError(unknown_name(kind, name, _short(titles)))
    return matches[0]


def listed(titles: Sequence[Any]) -> str:
    return ", ".join(_short(titles))


def names_time(title: object) -> bool:
    return bool(_TIME.fullmatch(plain_title(title)))


def names_censoring(title: object) -> bool:
    """Whether a 1 under this title would be expected to mean a survivor."""
    words = _words(title)
    return bool(_CENSORED.search(words)) and not _NEGATED.search(words)


def names_failure(title: object) -> bool:
    words = _words(title)
    return bool(_NEGATED.search(words) or (_FAILED.search(words) and not _CENSORED.search(words)))


def names_status(title: object) -> bool:
    words = _words(title)
    flags = any(pattern.search(words) for pattern in (_CENSORED, _FAILED, _STATUS))
    return flags and not _NOT_A_FLAG.search(words)


def names_count(title: object) -> bool:
    return bool(_COUNT.search(_words(title)))


def names_serial(title: object) -> bool:
    """Whether a title that could be a count's could as well be a serial number's."""
    return _words(title) in ("n", "no", "nr", "num", "number", "#")


def suggested_role(title: object) -> str | None:
    """The option that a column with this title is probably meant for."""
    return next((role for role, pattern in _OTHER_ROLES.items() if pattern.fullmatch(_words(title))), None)


def _words(title: object) -> str:
    return plain_title(re.sub(r"(?<=[a-z])(?=[A-Z])|[.-]", " ", str(title)))


def _short(titles: Sequence[Any]) -> list[str]:
    shown = [one_line(title)[:_LONGEST_LISTED] for title in titles[:_MOST_LISTED]]
    return shown + ["..."] * (len(titles) > _MOST_LISTED)
