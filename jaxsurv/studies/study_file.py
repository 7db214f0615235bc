"""Reads a study from a TOML file. The file is data: names are looked up, and nothing in it is executed."""

import difflib
import itertools
import math
import tomllib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import MISSING, dataclass, fields
from os import PathLike
from pathlib import Path
from typing import Any

from jaxsurv import _limits, censoring
from jaxsurv._checks import check_choice, check_count, unknown_name
from jaxsurv.data.batch import Scheme
from jaxsurv.distributions.family import Distribution
from jaxsurv.estimators.base import Estimator
from jaxsurv.families._lookup import family as look_up
from jaxsurv.results.methods import make_estimator
from jaxsurv.studies.cells import listed
from jaxsurv.studies.design import DEFAULT_REPLICATIONS, Design, checked_design

_VERSION = 1
_DESIGN_KEYS = ("n", "seed", "start", "family", "targets", "intervals", "level", "resamples")
_KEYS = ("distribution", *_DESIGN_KEYS, "censoring", "methods", "replications", "store", "table", "version")
_TABLE_KEYS = ("measures", "across", "errors", "keep", "interval", "scale")
_LARGEST_FILE = 2**20
_MOST_COMBINATIONS = 10_000


@dataclass(frozen=True)
class StudyFile:
    design: Design
    replications: int
    store: Path | None
    table: dict[str, Any]  # Arguments of `Study.table`.


def read_study_file(path: str | PathLike[str]) -> StudyFile:
    path = Path(path).expanduser()
    with _located(str(path)):
        document = _document(path)
        _check_keys(document, _KEYS, required=("distribution", "n"))
        if document.get("version", _VERSION) != _VERSION:
            raise ValueError(
                f"This jaxsurv reads version {_VERSION}, got {document['version']!r}. Upgrade it."
            )
        design = checked_design(
            [truth for table in listed("distribution", document["distribution"]) for truth in _truths(table)],
            methods=_methods(document["methods"]) if "methods" in document else None,
            censoring=_schemes(document["censoring"]) if "censoring" in document else None,
            **{key: document[key] for key in _DESIGN_KEYS if key in document},
        )
        replications = check_count(
            "replications", document.get("replications", DEFAULT_REPLICATIONS), maximum=_limits.REPLICATIONS
        )
        return StudyFile(design, replications, _store(document, path), _table_options(document))


def make_scheme(name: Any, options: Mapping[str, Any]) -> Scheme | None:
    """A scheme from its class's name, in any case and with or without underscores, and its fields."""
    kinds: dict[str, Any] = {key.lower(): getattr(censoring, key) for key in censoring.__all__}
    kinds["none"] = None
    key = str(name).lower().replace("_", "").replace("-", "")
    if key not in kinds:
        raise ValueError(unknown_name("scheme", name, [*censoring.__all__, "none"]))
    declared = fields(kinds[key]) if kinds[key] else ()
    _check_keys(
        options, [f.name for f in declared] or ["scheme"], [f.name for f in declared if f.default is MISSING]
    )
    return kinds[key](**options) if kinds[key] else None


@contextmanager
def _located(place: str) -> Iterator[None]:
    try:
        yield
    except (TypeError, ValueError) as error:
        raise ValueError(f"{place}: {error}") from error


def _document(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        content = file.read(_LARGEST_FILE + 1)
    if len(content) > _LARGEST_FILE:
        raise ValueError("A study file may be at most 1 MB. For so large a design, call simulate.")
    try:
        return tomllib.loads(content.decode("utf-8-sig"))
    except (RecursionError, ValueError) as error:
        raise ValueError(f"This is not TOML in UTF-8: {error}") from error


def _table(name: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ValueError(f"{name} must be a table, starting with a line [{name}], got {value!r}.")
    return dict(value)


def _check_keys(table: Mapping[str, Any], valid: Collection[str], required: Collection[str] = ()) -> None:
    for key in table:
        check_choice("key", key, valid)
    for key in required:
        if key not in table:
            raise ValueError(f"The key {key!r} is missing.")


def _take(table: dict[str, Any], key: str, default: str | None = None) -> Any:
    """Remove the key that says what a table describes. Without it, the other keys cannot be checked."""
    if key in table:
        return table.pop(key)
    if slips := difflib.get_close_matches(key, table, n=1, cutoff=0.75):
        raise ValueError(f"Unknown key {slips[0]!r}. Did you mean {key!r}?")
    if default is None:
        raise ValueError(f"The key {key!r} is missing.")
    return default


def _combinations(options: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Every choice of one value from each list."""
    axes = [listed(key, value) for key, value in options.items()]
    if (count := math.prod(map(len, axes))) > _MOST_COMBINATIONS:
        raise ValueError(f"These lists make {count:,} combinations, and the limit is {_MOST_COMBINATIONS:,}.")
    return [dict(zip(options, values, strict=True)) for values in itertools.product(*axes)]


def _truths(value: Any) -> list[Distribution]:
    table = _table("distribution", value)
    with _located("[distribution]"):
        family = look_up(_take(table, "family"))
        for key, values in table.items():
            if key in _KEYS and key not in family.parameters:
                raise ValueError(f"{key!r} belongs above the file's first line in square brackets.")
            if not all(type(each) in (int, float) for each in listed(key, values)):
                raise ValueError(f"{key} must be a number or a list of numbers, got {values!r}.")
        return [family(**values) for values in _combinations(table)]


def _methods(value: Any) -> dict[str, Estimator]:
    methods: dict[str, Estimator] = {}
    if isinstance(value, list) and all(isinstance(name, str) for name in value):
        value = {name: name for name in value}
    for label, entry in _table("methods", value).items():
        with _located(f"[methods.{label}]"):
            table = {"method": entry} if isinstance(entry, str) else _table(f"methods.{label}", entry)
            name = _take(table, "method", default=label)
            for options in _combinations(table):
                varied = ", ".join(f"{key}={options[key]}" for key in table if isinstance(table[key], list))
                full_label = f"{label}({varied})" if varied else label
                if full_label in methods:
                    raise ValueError(f"There are two methods labelled {full_label}. List each value once.")
                methods[full_label] = make_estimator(name, options)
    return methods


def _schemes(value: Any) -> Any:
    """One unlabelled scheme, or a table of them by label."""
    table = _table("censoring", value)
    if not all(isinstance(entry, dict) for entry in table.values()):
        return _scheme_by_size("censoring", table)
    return {label: _scheme_by_size(f"censoring.{label}", entry) for label, entry in table.items()}


def _scheme_by_size(place: str, table: dict[str, Any]) -> Any:
    def scheme_for(n: int) -> Scheme | None:
        with _located(f"[{place}]"):
            options = dict(table)
            name = _take(options, "scheme")
            return make_scheme(name, {key: _option(key, value, n) for key, value in options.items()})

    return scheme_for


def _option(key: str, value: Any, n: int) -> Any:
    if isinstance(value, dict) and all(size.isdigit() for size in value):
        if str(n) not in value:
            raise ValueError(f"{key} is given by sample size, and has no entry for n = {n}.")
        value = value[str(n)]
    if key != "distribution":
        return value
    distribution, *others = _truths(value)
    if others:
        raise ValueError("A scheme takes one distribution. Give each its own [censoring.label] table.")
    return distribution


def _store(document: Mapping[str, Any], path: Path) -> Path | None:
    if "store" not in document:
        return None
    if not isinstance(document["store"], str) or not document["store"]:
        raise ValueError(f"store must be the path of a directory, got {document['store']!r}.")
    return path.parent / Path(document["store"]).expanduser()


def _table_options(document: Mapping[str, Any]) -> dict[str, Any]:
    options = _table("table", document.get("table", {}))
    with _located("[table]"):
        _check_keys(options, _TABLE_KEYS)
    # TOML has no null.
    return options | ({"across": None} if options.get("across") == "none" else {})
