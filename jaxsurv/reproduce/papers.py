"""A paper's tables and figures, as its data file describes them."""

import csv
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from importlib import import_module, resources
from typing import Any

from jaxsurv._checks import check_choice

NAMES = ("hamada", "tarami", "oluyede")
Row = dict[str, Any]


@dataclass(frozen=True)
class Exhibit:
    """One table or figure."""

    name: str
    title: str
    function: str  # In the paper's module or `common`. It takes the exhibit, and gives rows or a figure.
    design: dict[str, Any] = field(default_factory=dict)
    note: str = ""
    slow: bool = False  # A quick run leaves it out unless it is asked for.
    replications: int = 0
    printed_replications: int = 0
    keys: Sequence[str] = ()  # The columns of `values` that name a row. Each other column is a quantity.
    # CSV with the paper's own digits. A dash asks for a value that the paper does not print.
    values: str = ""
    tolerance: float = 0.0  # Relative, on top of the rounding of the last printed digit.
    exact: Sequence[str] = ()  # Quantities that the tolerance does not cover.
    reasons: Sequence[dict[str, Any]] = ()  # The first whose other entries match a row gives its `why`.

    @property
    def is_figure(self) -> bool:
        return not self.values

    @property
    def rows(self) -> list[Row]:
        return list(csv.DictReader(self.values.splitlines()))

    def distinct(self, *columns: str) -> dict[tuple[str, ...], list[Row]]:
        """The printed rows, by their entries in these columns."""
        groups: dict[tuple[str, ...], list[Row]] = {}
        for row in self.rows:
            groups.setdefault(tuple(row[column] for column in columns), []).append(row)
        return groups


@dataclass(frozen=True)
class Paper:
    name: str
    citation: str
    note: str
    quick_replications: int
    reasons: dict[str, str]
    exhibits: dict[str, Exhibit]

    def select(self, only: Sequence[str], quick: bool) -> list[Exhibit]:
        for name in only:
            check_choice("table or figure", name, self.exhibits)
        every = self.exhibits.values()
        chosen = [each for each in every if (each.name in only if only else not (quick and each.slow))]
        most = self.quick_replications
        return [
            replace(each, replications=min(each.replications, most)) if quick else each for each in chosen
        ]

    def compute(self, exhibit: Exhibit) -> Any:
        own, common = (import_module(f"{__package__}.{name}") for name in (self.name, "common"))
        return getattr(own if hasattr(own, exhibit.function) else common, exhibit.function)(exhibit)


def load_paper(name: str) -> Paper:
    check_choice("paper", name, NAMES)
    data = tomllib.loads(resources.files(__package__).joinpath(f"printed/{name}.toml").read_text("utf-8"))
    exhibits = {
        label: Exhibit(label, printed_replications=entry.get("replications", 0), **entry)
        for label, entry in data.pop("exhibits").items()
    }
    return Paper(name, exhibits=exhibits, **data)
